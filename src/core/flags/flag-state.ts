/** What the flags store. */
import { StudyError } from "../base/errors.js";
import type { LastPoll } from "../base/poll-schedule.js";
import { hasShapeOf } from "../base/validate.js";
import type { HeldConfig } from "./signed-config.js";
import type { Client } from "./when.js";

const FORMAT = 1;

export interface Poll extends LastPoll {
  /**
   * The add-on's version and the config's URL at this poll. If either changes, a new poll is due at once,
   * and `error` is absent until that has finished.
   */
  madeFor: string;
  /** True while a poll is unfinished that was already overdue when it began. */
  isOverdue?: boolean;
  /** How many in a row have failed, for this version and URL. Unlike `tries`, it outlasts a restart. */
  failures?: number;
}

export interface FlagState {
  format: typeof FORMAT;
  /** A random id, used only to decide whether the client is within a `percent`. */
  id: string;
  held: HeldConfig;
  /** The latest call of `setRemoteAllowed`, and its time. */
  remote?: { isAllowed: boolean; at: number };
  poll?: Poll;
  /** The last traits that the add-on gave. They are used while its `traits` function is slow or fails. */
  traits?: Client["traits"];
}

export const newFlagState = (id: string): FlagState => ({
  format: FORMAT,
  id,
  held: { sequence: 0, sequences: {} },
});

/** Undefined if it is absent or damaged. Throws for a later release's format, which must not be overwritten. */
export function asFlagState(stored: unknown): FlagState | undefined {
  if ((Object(stored) as FlagState).format > FORMAT)
    throw new StudyError("newer-record", "a later release has stored the flags");
  return hasShapeOf(newFlagState(""), stored) ? (stored as FlagState) : undefined;
}

export const allowsRemote = (state: FlagState): boolean => state.remote?.isAllowed ?? true;

/** `at` is only for telling which call came last, so it rises even if the clock is put back. */
export const withRemoteAllowed = (
  state: FlagState,
  isAllowed: boolean,
  now: number,
): FlagState => ({
  ...state,
  remote: { isAllowed, at: Math.max(now, (state.remote?.at ?? 0) + 1) },
});
