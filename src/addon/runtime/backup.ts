import type { Backup } from "../../core/backup.js";
import { CLIENT_KEY, isFormat1Key } from "../../core/format-1.js";
import { STATE_KEY } from "../../core/names.js";
import type { LocalStorage } from "../../core/platform.js";
import { isEnrolmentPref } from "../../core/prefs.js";
import { BACKUP_KEYS, isFromElsewhere } from "./load.js";

/** Writes the state's copy to `storage.local`, and removes what it replaces. */
export async function saveBackup(local: LocalStorage, backup: Backup): Promise<void> {
  const removeAll = async (which: (key: string) => boolean): Promise<void> =>
    local.remove((await local.keys()).filter(which));
  const before = await local.get(BACKUP_KEYS);
  // First, since nothing would tell another profile's first runs from ours once its backup is gone.
  if (isFromElsewhere(before, backup.installId)) await removeAll(isEnrolmentPref);
  await local.set({ [STATE_KEY]: backup });
  if (CLIENT_KEY in before) await removeAll(isFormat1Key);
}
