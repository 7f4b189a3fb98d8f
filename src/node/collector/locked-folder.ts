/** A data folder that this process alone may change. */
import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { openCheckedFiles, type CheckedFiles } from "./checked-files.js";
import { openDescription, type Description, type FolderUse } from "./folder-description.js";
import { lockFolder, type FolderLock } from "./folder-lock.js";
import { TEMPORARY } from "./rewrite.js";
import { openWithdrawals, type Withdrawals } from "./withdrawals.js";

export interface LockedFolder {
  lock: FolderLock;
  withdrawals: Withdrawals;
  description: Description;
  checked: CheckedFiles;
}

export async function openLockedFolder(
  folder: string,
  use: FolderUse,
  warn: (message: string) => void,
): Promise<LockedFolder> {
  const lock = lockFolder(folder, warn);
  try {
    for (const name of readdirSync(folder))
      if (name.endsWith(TEMPORARY)) rmSync(join(folder, name));
    const withdrawals = await openWithdrawals(folder, warn, (count) =>
      description.update({ withdrawals: count }),
    );
    const description = await openDescription(folder, use, withdrawals.inForce.size, warn);
    const checked = await openCheckedFiles(folder);
    // No collector starts on a backup, so there is no reading to spare it.
    if (description.read().isBackup) checked.save = async () => undefined;
    return { lock, withdrawals, description, checked };
  } catch (error) {
    lock.release();
    throw error;
  }
}
