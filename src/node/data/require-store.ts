/** Tells a data folder from another that was named by mistake. */
import {
  folderSource,
  LOCK,
  plainOrGzipped,
  segmentNumberOf,
  snapshotOf,
  WITHDRAWALS,
} from "./folder.js";
import { pingsIn } from "./pings-in.js";
import { readDescription } from "./store-identity.js";

/** Rejects unless the folder has one of a collector's own files, or a ping. */
export async function requireStore(folder: string): Promise<void> {
  const snapshot = snapshotOf(folder);
  if (!snapshot.folder) throw new Error(`${folder} isn't a folder`);
  const { id, isBackup } = await readDescription(folder);
  const hasOwnFile =
    [LOCK, WITHDRAWALS].some((name) => plainOrGzipped(folder, name).length) ||
    snapshot.files.some(({ path }) => segmentNumberOf(path));
  if (id || isBackup || hasOwnFile) return;
  for await (const _ of pingsIn(folderSource(snapshot))) return;
  throw new Error(`${folder} is neither a store nor a backup: name the collector's --data folder`);
}
