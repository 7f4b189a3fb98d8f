/** Opens the store that a command line names. */
import { resolve, sep } from "node:path";
import type { PingStore } from "../collector/store.js";
import { folderSource, snapshotOf } from "../data/folder.js";
import type { Source } from "../data/source.js";
import { unfinishedPass } from "../retention/thinning-pass.js";
import type { StoreOptions } from "./arguments.js";
import { UsageError } from "./output.js";

type Warn = (message: string) => void;

export const isInside = (folder: string, path: string): boolean =>
  resolve(path).startsWith(resolve(folder) + sep);

export function requireJournalOutside(data: string | undefined, journal: string | undefined): void {
  if (data && journal && isInside(data, journal))
    throw new UsageError("--journal must be outside the data folder, or it is lost with that");
}

export async function openSource(
  { data, databaseUrl }: StoreOptions,
  warn?: Warn,
): Promise<Source> {
  if (databaseUrl) return (await import("../data/postgres-source.js")).postgresSource(databaseUrl);
  const snapshot = snapshotOf(data!);
  if (snapshot.folder && unfinishedPass(snapshot.folder))
    warn?.(
      `retention hasn't finished in ${data}, so some inactive clients are there only in part: the collector finishes it, and so does erase --inactive-days`,
    );
  return folderSource(snapshot, warn);
}

export const openStore = async (
  { data, databaseUrl }: StoreOptions,
  warn: Warn,
): Promise<PingStore> =>
  databaseUrl
    ? (await import("../collector/postgres-store.js")).postgresStore(databaseUrl, warn)
    : (await import("../collector/file-store.js")).fileStore(data!, warn);
