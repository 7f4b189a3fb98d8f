/** What the flags store, in the database and in its backup, and how the copies are merged. */
import { StudyError } from "../base/errors.js";
import { isLike } from "../base/shape.js";
import type { HeldConfig } from "./config.js";
import type { Trait } from "./when.js";

const FORMAT = 1;

export interface Poll {
  at: number;
  /** The version and the URL that it was made for. After an update, another is due at once. */
  madeFor: string;
  /** Why it failed: null if it didn't, absent before the first for them has finished. */
  error?: string | null;
  /** The config was overdue when it began, and it hasn't finished. */
  isOverdue?: boolean;
  /** How many in a row have failed, for this version and URL. */
  failures?: number;
  /** When the host last gave the config that is held. */
  confirmedAt?: number;
}

export interface FlagState {
  format: typeof FORMAT;
  /** Random, and for the percents alone. */
  id: string;
  held: HeldConfig;
  /** The user's own switch, and when it was last moved. */
  remote?: { isAllowed: boolean; at: number };
  poll?: Poll;
  /** The last that the add-on gave, for a start at which its function is slow or fails. */
  traits?: Record<string, Trait>;
}

export const newFlagState = (id: string): FlagState => ({
  format: FORMAT,
  id,
  held: { sequence: 0, sequences: {} },
});

/** Undefined for what is absent or damaged. Throws for a later release's, which must stay as it is. */
export function asFlagState(stored: unknown): FlagState | undefined {
  if ((Object(stored) as FlagState).format > FORMAT)
    throw new StudyError("newer-record", "a later release has stored the flags");
  return isLike(newFlagState(""), stored) ? (stored as FlagState) : undefined;
}

/** Without what changes at each poll, so that the add-on doesn't hear of each as a write. */
export const backupOf = (state: FlagState): FlagState => ({
  ...state,
  poll: undefined,
  traits: undefined,
});

export const allowsRemote = (state: FlagState): boolean => state.remote?.isAllowed ?? true;

/** The switch's time only orders its moves, so it goes on even if the clock is put back. */
export const switched = (state: FlagState, isAllowed: boolean, now: number): FlagState => ({
  ...state,
  remote: { isAllowed, at: Math.max(now, (state.remote?.at ?? 0) + 1) },
});

export interface Copies {
  stored?: FlagState;
  /** In memory, where it is ahead if the stores have refused it. */
  kept?: FlagState;
  backup?: FlagState;
}

/**
 * One state, with the first copy's config. The others' files are to be verified and offered to it.
 * Content scripts and an add-on's "import" can write the backup, so its config is never just taken.
 */
export function merge({ stored, kept, backup }: Copies, fresh: FlagState): FlagState {
  const first = stored ?? kept ?? { ...(backup ?? fresh), held: fresh.held };
  let { remote } = first;
  for (const copy of [kept, backup]) {
    const other = copy?.remote;
    if (!other) continue;
    const lead = other.at - (remote?.at ?? -Infinity);
    // Another profile's backup can switch it off, but not on.
    if (other.isAllowed ? lead > 0 && (copy === kept || copy.id === first.id) : lead >= 0)
      remote = other;
  }
  // The backup has these only if the database has refused them.
  const { poll, traits } = kept ?? (backup?.poll && backup.id === first.id ? backup : first);
  return { ...first, remote, poll, traits };
}
