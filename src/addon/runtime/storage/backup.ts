/** The state's copy in `storage.local`. */
import { STATE_KEY } from "../../../core/host/names.js";
import type { LocalStorage } from "../../../core/host/platform.js";
import type { Backup } from "../../../core/storage/backup.js";
import { CLIENT_KEY, isFormat1Key } from "../../../core/storage/format-1.js";
import { asState, type State } from "../../../core/storage/state.js";
import { isEnrolmentPref } from "../../../core/study/prefs.js";

export type Items = Record<string, unknown>;

export const BACKUP_KEYS = [STATE_KEY, CLIENT_KEY];

export function isFromElsewhere(items: Items, installId: unknown): boolean {
  const ids = [(items[STATE_KEY] as State | undefined)?.installId, items[CLIENT_KEY]];
  return ids.some((id) => typeof id === "string" && id !== (installId ?? id));
}

/** The backup among what `BACKUP_KEYS` gave, unless it is damaged or another profile's. */
export const backupIn = (items: Items, installId: unknown): Backup | undefined =>
  isFromElsewhere(items, installId) ? undefined : (asState(items[STATE_KEY]) as Backup | undefined);

/** Writes the backup, and removes what it replaces. `before` is what `BACKUP_KEYS` gave. */
export async function saveBackup(
  local: LocalStorage,
  backup: Backup,
  before: Items,
): Promise<void> {
  const removeAll = async (which: (key: string) => boolean): Promise<void> =>
    local.remove((await local.keys()).filter(which));
  // First, since nothing would tell another profile's first runs from ours once its backup is gone.
  if (isFromElsewhere(before, backup.installId)) await removeAll(isEnrolmentPref);
  await local.set({ [STATE_KEY]: backup });
  if (CLIENT_KEY in before) await removeAll(isFormat1Key);
}
