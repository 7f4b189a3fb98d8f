/** A subscription to what is stored, which also changes as time passes. */
import type { PagePlatform } from "../../core/host/platform.js";

/** Not every page hears of a change, and timers stand still while a machine sleeps. */
const LOOK_EVERY = 50_000;
/** Each look for a study that the add-on never creates would wake its background. */
const LOOKS_IN_VAIN = 4;

export interface Followed<T> {
  read(): Promise<T>;
  /** Returns what stops the watching. */
  watch(look: () => void): () => void;
  /** When it next changes by itself, or Infinity. Undefined if there is no need to look again. */
  changesAt(seen: T, now: number): number | undefined;
  tell(seen: T, now: number): void;
}

/** Looks now, at each change, and from time to time. Returns what stops it. */
export function follow<T>(
  clock: Pick<PagePlatform, "now" | "timer">,
  { read, watch, changesAt, tell }: Followed<T>,
): () => void {
  let seen: T | undefined;
  let cancelTimer: (() => void) | undefined;
  let turn = 0;

  async function look(): Promise<void> {
    const mine = ++turn;
    // With no answer, what was last seen holds, and its time still passes.
    const latest = await read().catch(() => seen);
    if (mine !== turn) return;
    seen = latest;
    const now = clock.now();
    const at = seen ? changesAt(seen, now) : mine < LOOKS_IN_VAIN ? Infinity : undefined;
    cancelTimer?.();
    if (at !== undefined)
      cancelTimer = clock.timer(
        () => void look(),
        at > now && at - now < LOOK_EVERY ? at - now : LOOK_EVERY,
      );
    if (seen) tell(seen, now);
  }

  const stopWatching = watch(() => void look());
  void look();
  return () => {
    turn++;
    cancelTimer?.();
    stopWatching();
  };
}
