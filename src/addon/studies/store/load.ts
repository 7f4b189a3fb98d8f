/** Finds the add-on's state at start-up, in whichever store and format has it. */
import { STATE_KEY } from "../../../core/platform/reserved-names.js";
import { asState, corruptRecordError, type State } from "../../../core/state/state.js";
import type { GuardedStorage } from "../../base/guarded-storage.js";
import { BACKUP_KEYS, backupIn, isFromElsewhere, type Items } from "./backup-copy.js";
import { CLIENT_KEY, isFormat1Key, migrate } from "./format-1.js";

export interface Loaded {
  /** The database's copy, or one made from format 1. Absent if only the backup has the state. */
  state?: State;
  /** What `BACKUP_KEYS` gave. */
  items: Items;
  /** The store that couldn't be read, and why. */
  unread?: { store: keyof GuardedStorage; error: unknown };
  /** `storage.local` holds another profile's keys, which an add-on's "import" can put there. */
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
 * @param present The studies that the add-on has created so far.
 * @param onUnread Is told of a store that couldn't be read, also if the whole load then fails.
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

  // Side by side: in Firefox each is a database of its own to open.
  const [stored, items] = await Promise.all([
    orElse(database.get(STATE_KEY), undefined, "database"),
    orElse(local.get(BACKUP_KEYS), {}, "local"),
  ]);
  // Either may hold the state, and a record of format 1 must not be taken in its place.
  if (failed.length > 1) throw failure;
  const [unread] = failed;
  const own = asState(stored);
  const old = own ? {} : await orElse(readFormat1(database.keys(), database.get), {});
  const installId = own?.installId ?? old[CLIENT_KEY];
  const isForeign = isFromElsewhere(items, installId);
  if (backupIn(items, installId) ?? own) return { state: own, items, unread, isForeign };

  // In each of these cases, starting afresh could enrol the participant a second time.
  const copy = isForeign ? undefined : items[STATE_KEY];
  if (!failure && (stored ?? copy) !== undefined) throw corruptRecordError();
  const getLocal = async (key: string): Promise<unknown> => (await local.get([key]))[key];
  const oldLocal = await orElse(readFormat1(local.keys(), getLocal), {});
  const state = migrate(old, oldLocal, present(), newId);
  // What seems damaged may only have moved into the state that couldn't be read.
  if (failure && (!state.studies.length || state.damaged.length)) throw failure;
  return { state, items, unread, isForeign };
}
