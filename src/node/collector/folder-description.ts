/** Keeps a data folder's `folder.json`. Giving an older folder one is its whole migration. */
import { randomUUID } from "node:crypto";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { messageOf } from "../../core/base/errors.js";
import { oneAtATime } from "../../core/base/async.js";
import { DESCRIPTION, MANIFEST, pingFiles, plainOrGzipped } from "../data/folder.js";
import { FOLDER_FORMAT, readDescription, type FolderDescription } from "../data/store-identity.js";
import { replaceText } from "./rewrite.js";

/** A backup stays one under `erase`, and becomes a store when it is collected into. */
export type FolderUse = "store" | "erase" | "backup";

export interface Description {
  read(): FolderDescription;
  /** Never rejects: a full disk must stop neither a start nor an erasure. A later call makes up for it. */
  update(changes: FolderDescription): Promise<void>;
}

/** @param withdrawals How many the folder's log has. */
export async function openDescription(
  folder: string,
  use: FolderUse,
  withdrawals: number,
  warn: (message: string) => void,
): Promise<Description> {
  let current = await readDescription(folder);
  let saved = JSON.stringify(current);
  const update = oneAtATime(async (changes: FolderDescription) => {
    const text = JSON.stringify((current = { format: FOLDER_FORMAT, ...current, ...changes }));
    if (text === saved) return;
    await replaceText(join(folder, DESCRIPTION), `${text}\n`).then(
      () => (saved = text),
      (error: unknown) => warn(`can't write ${DESCRIPTION}: ${messageOf(error)}`),
    );
  });

  const hasLostSome = withdrawals < (current.withdrawals ?? 0);
  // A folder with no id may be an older version's backup, which must not pass for another store's.
  const needsId = use === "store" ? !current.id || hasLostSome : hasLostSome && !current.isBackup;
  if (use === "backup") {
    await update({ isBackup: true });
  } else if (needsId) {
    const wasBackup = current.isBackup;
    if (wasBackup) warn(`${folder} was a backup, and is a store from now on`);
    const isOlderStore =
      !wasBackup && !hasLostSome && (withdrawals > 0 || pingFiles(folder).length > 0);
    const since = isOlderStore ? undefined : new Date().toISOString();
    await update({
      id: randomUUID(),
      since,
      withdrawals,
      isBackup: undefined,
      erasedLater: undefined,
    });
    if (wasBackup) for (const path of plainOrGzipped(folder, MANIFEST)) rmSync(path);
  }
  return { read: () => current, update };
}
