/** Finds the add-on's state at start-up, in whichever store and format has it. */
import type { Backup } from "../../core/backup.js";
import { CLIENT_KEY, isFormat1Key, migrate } from "../../core/format-1.js";
import { STATE_KEY } from "../../core/names.js";
import { asState, beyondRepair, type State } from "../../core/state.js";
import type { Stores } from "./stores.js";

type Items = Record<string, unknown>;

export interface Loaded {
  state: State;
  /** How many pings of each running study the state may not know of. */
  reserve: number;
  /** Absent if it has to be written anew. */
  backup?: Backup;
  /** `storage.local` holds another profile's keys, which an add-on's "import" can put there. */
  isForeign: boolean;
}

export const BACKUP_KEYS = [STATE_KEY, CLIENT_KEY];

export function isFromElsewhere(items: Items, installId: unknown): boolean {
  const ids = [(items[STATE_KEY] as State | undefined)?.installId, items[CLIENT_KEY]];
  return ids.some((id) => typeof id === "string" && id !== (installId ?? id));
}

async function readFormat1(
  keys: Promise<string[]>,
  get: (key: string) => Promise<unknown>,
): Promise<Items> {
  const entries = (await keys).filter(isFormat1Key).map(async (key) => [key, await get(key)]);
  return Object.fromEntries(await Promise.all(entries)) as Items;
}

/** @param present The studies that the add-on has created so far. */
export async function loadState(
  { database, local }: Stores,
  present: () => string[],
  newId: () => string,
): Promise<Loaded> {
  let failure: unknown;
  const orElse = <T>(work: Promise<T>, fallback: T): Promise<T> =>
    work.catch((error: unknown) => {
      failure ??= error;
      return fallback;
    });

  // Side by side: in Firefox each is a database of its own to open.
  const [stored, items] = await Promise.all([
    orElse(database.get(STATE_KEY), undefined),
    orElse(local.get(BACKUP_KEYS), {}),
  ]);
  const own = asState(stored);
  const old = own ? {} : await orElse(readFormat1(database.keys(), database.get), {});
  const isForeign = isFromElsewhere(items, own?.installId ?? old[CLIENT_KEY]);
  const copy = isForeign ? undefined : items[STATE_KEY];
  const found = asState(copy) as Backup | undefined;
  const backup = CLIENT_KEY in items ? undefined : found;

  if (found && found.generation > (own?.generation ?? -1)) {
    const { reserve, ...state } = found;
    return { state, reserve, backup, isForeign };
  }
  if (own) return { state: own, reserve: 0, backup, isForeign };

  // In each of these cases, starting afresh could enrol the participant a second time.
  if (!failure && (stored ?? copy) !== undefined) throw beyondRepair();
  const getLocal = async (key: string): Promise<unknown> => (await local.get([key]))[key];
  const oldLocal = await orElse(readFormat1(local.keys(), getLocal), {});
  const state = migrate(old, oldLocal, present(), newId);
  if (failure && !state.studies.length) throw failure;
  return { state, reserve: 0, isForeign };
}
