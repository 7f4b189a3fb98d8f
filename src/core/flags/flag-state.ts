/** What the flags store. */
import { StudyError } from "../base/errors.js";
import { hasShapeOf } from "../base/validate.js";
import type { HeldConfig } from "./signed-config.js";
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
  return hasShapeOf(newFlagState(""), stored) ? (stored as FlagState) : undefined;
}

export const allowsRemote = (state: FlagState): boolean => state.remote?.isAllowed ?? true;

/** The switch's time only orders its moves, so it goes on even if the clock is put back. */
export const withRemoteAllowed = (
  state: FlagState,
  isAllowed: boolean,
  now: number,
): FlagState => ({
  ...state,
  remote: { isAllowed, at: Math.max(now, (state.remote?.at ?? 0) + 1) },
});
