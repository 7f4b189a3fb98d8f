/** `restore`: adds a backup to a store. It replaces nothing, so no withdrawal is lost by it. */
import type { OnProgress } from "../progress-line.js";
import type { JournalContent } from "../collector/journal-file.js";
import type { PingStore } from "../collector/store.js";
import { folderSource, pingFilesAt, snapshotOf } from "../data/folder.js";
import { pingsIn } from "../data/pings-in.js";
import type { Source } from "../data/source.js";
import { readDescription } from "../data/store-identity.js";
import { unfinishedPass, withWholeClients } from "../retention/thinning-pass.js";
import { copy, type Copied } from "./copy.js";
import { newcomersTo } from "./known-pings.js";
import { inspectBackup, notWhole } from "./manifest.js";
import type { Backup } from "./restore-guard.js";

export interface RestoreOptions {
  backup: Backup;
  store: PingStore;
  /** Opens the same store for reading. */
  openPresent(): Promise<Source>;
  /** The collector's journal, if one was named. */
  journal: JournalContent | undefined;
  onProgress?: OnProgress;
}

export interface OpeningOptions {
  /** Take what is left of a backup that isn't whole, and don't reject. */
  allowDamaged?: boolean;
  warn(message: string): void;
  onProgress?: OnProgress;
}

export async function openBackup(
  path: string,
  { allowDamaged, warn, onProgress }: OpeningOptions,
): Promise<Backup> {
  const { folder, paths } = pingFilesAt(path);
  const { manifest, fault } = folder ? await inspectBackup(folder, onProgress) : {};
  if (fault && !allowDamaged) throw notWhole(path, fault);
  if (!folder || !(manifest || paths.length))
    throw new Error(
      `${path} isn't a folder with pings: name one that "webext-study backup" has made`,
    );
  if (fault) warn(`${path} isn't a whole backup, so pings may be missing: ${fault}`);
  else if (!manifest)
    warn(
      `${path} has no manifest, so nothing shows whether it is whole: it is a plain copy, or an older version's backup`,
    );
  const source = await withWholeClients(
    folderSource(snapshotOf(folder), warn),
    unfinishedPass(folder),
  );
  const description = await readDescription(folder);
  const later = new Set(description.erasedLater);
  // An older version's `erase` only adds lines to the log.
  const earlier = (await source.withdrawals())
    .slice(0, manifest?.withdrawals)
    .filter(({ participant }) => !later.has(participant));
  return { source, origin: manifest?.store ?? description, earlier };
}

async function restoreBeside(present: Source, options: RestoreOptions): Promise<Copied> {
  const { backup, store, journal, onProgress } = options;
  await store.adopt(journal?.withdrawals ?? [], []);
  const isNew = present.snapshot && (await newcomersTo(pingsIn(present)));
  return copy(backup.source, store, { isNew, onProgress });
}

/** For a store or a journal that has passed `requireLaterWithdrawals`, unless the restore is forced. */
export function restore(options: RestoreOptions): Promise<Copied> {
  return options.store.withoutRetention(async () => {
    const present = await options.openPresent();
    return restoreBeside(present, options).finally(present.close);
  });
}
