/**
 * Reads the state at start-up from IndexedDB and `storage.local`, and migrates format 1 if that is all
 * there is. copies.ts merges what was found.
 *
 * - If both can be read, both copies are returned, so a withdrawal that only one of them has still counts.
 * - If one can't be read, the other's copy is used and `unread` names the missing one. That one may
 *   hold a withdrawal, so repair-copies.ts reads it again, and holds back sending for a while.
 * - If neither can be read, or one can't and the other is empty, loading fails. To start with a new
 *   state could enrol a participant again, even one who has withdrawn.
 */
import { STATE_KEY } from "../../../core/platform/reserved-names.js";
import { asState, corruptRecordError, type State } from "../../../core/state/state.js";
import type { GuardedStorage } from "../../base/guarded-storage.js";
import { BACKUP_KEYS, backupIn, isFromElsewhere, type Items } from "./backup-copy.js";
import { CLIENT_KEY, isFormat1Key, migrate } from "./format-1.js";

export interface Loaded {
  /** The database's copy, or else a migrated or new state. Absent if only the backup has the state. */
  state?: State;
  /** What `storage.local` holds under `BACKUP_KEYS`. Empty if it couldn't be read. */
  items: Items;
  /** Which copy couldn't be read, and why. */
  unread?: { store: keyof GuardedStorage; error: unknown };
  /** Whether `storage.local` holds another profile's keys, as after an add-on's own "import settings". */
  isForeign: boolean;
}

async function readFormat1(
  keys: Promise<string[]>,
  get: (key: string) => Promise<unknown>,
): Promise<Items> {
  const entries = (await keys).filter(isFormat1Key).map(async (key) => [key, await get(key)]);
  return Object.fromEntries(await Promise.all(entries)) as Items;
}

/**
 * @param present Gives the names of the studies that the add-on has created so far.
 * @param onUnread Is called for each copy that couldn't be read, even if the whole load then fails.
 */
export async function loadState(
  { database, local }: GuardedStorage,
  present: () => string[],
  newId: () => string,
  onUnread: (store: keyof GuardedStorage, error: unknown) => void,
): Promise<Loaded> {
  let failure: unknown;
  const failed: NonNullable<Loaded["unread"]>[] = [];
  const orElse = <T>(work: Promise<T>, fallback: T, store?: keyof GuardedStorage): Promise<T> =>
    work.catch((error: unknown) => {
      failure ??= error;
      if (store) {
        failed.push({ store, error });
        onUnread(store, error);
      }
      return fallback;
    });

  // In parallel, since in Firefox `storage.local` is an IndexedDB database too, and each takes time to open.
  const [stored, items] = await Promise.all([
    orElse(database.get(STATE_KEY), undefined, "database"),
    orElse(local.get(BACKUP_KEYS), {}, "local"),
  ]);
  // Neither could be read. Don't go on to format 1: its records may be older than a state that is there.
  if (failed.length > 1) throw failure;
  const [unread] = failed;
  const own = asState(stored);
  const old = own ? {} : await orElse(readFormat1(database.keys(), database.get), {});
  const installId = own?.installId ?? old[CLIENT_KEY];
  const isForeign = isFromElsewhere(items, installId);
  if (backupIn(items, installId) ?? own) return { state: own, items, unread, isForeign };

  // No usable state was found. If one is stored but damaged, a new one could enrol the participant again.
  const copy = isForeign ? undefined : items[STATE_KEY];
  if (!failure && (stored ?? copy) !== undefined) throw corruptRecordError();
  const getLocal = async (key: string): Promise<unknown> => (await local.get([key]))[key];
  const oldLocal = await orElse(readFormat1(local.keys(), getLocal), {});
  const state = migrate(old, oldLocal, present(), newId);
  // After a failed read, only intact format 1 records are trusted. A record that seems missing or
  // damaged may have been migrated already, into the copy that couldn't be read.
  if (failure && (!state.studies.length || state.damaged.length)) throw failure;
  return { state, items, unread, isForeign };
}
