/** A subscription to what is stored, which also changes as time passes. */
import type { PagePlatform } from "../../core/platform/platform.js";

/** Not every page hears of a change, and timers stand still while a machine sleeps. */
const REFRESH_EVERY = 50_000;
/** Each look for a study that the add-on never creates would wake its background. */
const MOST_FAILED_READS = 4;

export interface StoredSource<T> {
  read(): Promise<T>;
  /** Returns what stops the watching. */
  watch(refresh: () => void): () => void;
  /** When it next changes by itself, or Infinity. Undefined if there is no need to look again. */
  changesAt(value: T, now: number): number | undefined;
  notify(seen: T, now: number): void;
}

/** Looks now, at each change, and from time to time. Returns what stops it. */
export function subscribeToStored<T>(
  clock: Pick<PagePlatform, "now" | "timer">,
  { read, watch, changesAt, notify }: StoredSource<T>,
): () => void {
  let seen: T | undefined;
  let cancelTimer: (() => void) | undefined;
  let turn = 0;

  async function refresh(): Promise<void> {
    const mine = ++turn;
    // With no answer, what was last seen holds, and its time still passes.
    const latest = await read().catch(() => seen);
    if (mine !== turn) return;
    seen = latest;
    const now = clock.now();
    const at = seen ? changesAt(seen, now) : mine < MOST_FAILED_READS ? Infinity : undefined;
    cancelTimer?.();
    if (at !== undefined)
      cancelTimer = clock.timer(
        () => void refresh(),
        at > now && at - now < REFRESH_EVERY ? at - now : REFRESH_EVERY,
      );
    if (seen) notify(seen, now);
  }

  const stopWatching = watch(() => void refresh());
  void refresh();
  return () => {
    turn++;
    cancelTimer?.();
    stopWatching();
  };
}
