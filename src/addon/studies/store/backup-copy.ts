/** The state's copy in `storage.local`. */
import type { LocalStorage } from "../../../core/platform/platform.js";
import { STATE_KEY } from "../../../core/platform/reserved-names.js";
import { asState, type State } from "../../../core/state/state.js";
import { isEnrolmentPref } from "../../../core/study/qa-prefs.js";
import { CLIENT_KEY, isFormat1Key } from "./format-1.js";
import type { Backup } from "./when-to-back-up.js";

export type Items = Record<string, unknown>;

export const BACKUP_KEYS = [STATE_KEY, CLIENT_KEY];

export function isFromElsewhere(items: Items, installId: unknown): boolean {
  const ids = [(items[STATE_KEY] as State | undefined)?.installId, items[CLIENT_KEY]];
  return ids.some((id) => typeof id === "string" && id !== (installId ?? id));
}

/** The backup in `items`, which were read with `BACKUP_KEYS`. Undefined if damaged or another profile's. */
export const backupIn = (items: Items, installId: unknown): Backup | undefined =>
  isFromElsewhere(items, installId) ? undefined : (asState(items[STATE_KEY]) as Backup | undefined);

/**
 * Writes the backup, and removes the keys that it makes obsolete.
 * @param before What `storage.local` held under `BACKUP_KEYS` just before.
 */
export async function saveBackup(
  local: LocalStorage,
  backup: Backup,
  before: Items,
): Promise<void> {
  const removeAll = async (which: (key: string) => boolean): Promise<void> =>
    local.remove((await local.keys()).filter(which));
  // Another profile's first-run prefs are removed first: only its backup shows that they aren't ours.
  if (isFromElsewhere(before, backup.installId)) await removeAll(isEnrolmentPref);
  await local.set({ [STATE_KEY]: backup });
  if (CLIENT_KEY in before) await removeAll(isFormat1Key);
}
