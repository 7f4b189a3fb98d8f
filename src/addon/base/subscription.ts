/** Subscribes to a stored value that can change by a write, or by time passing. */
import type { PagePlatform } from "../../core/platform/platform.js";

/** Not every page hears of a change, and timers stand still while a machine sleeps. */
const REFRESH_EVERY = 50_000;
/**
 * With no value after this many reads, the timer stops. Otherwise a subscription to a study that the
 * add-on never creates would keep waking the background.
 */
const MOST_FAILED_READS = 4;

export interface StoredSource<T> {
  read(): Promise<T>;
  /** Calls `refresh` at each change. Returns a function that stops watching. */
  watch(refresh: () => void): () => void;
  /** When the value next changes with no write, or Infinity. Undefined if it needs no periodic refresh. */
  changesAt(value: T, now: number): number | undefined;
  notify(seen: T, now: number): void;
}

/** Reads the value now, at each change, and periodically. Returns a function that ends the subscription. */
export function subscribeToStored<T>(
  clock: Pick<PagePlatform, "now" | "timer">,
  { read, watch, changesAt, notify }: StoredSource<T>,
): () => void {
  let seen: T | undefined;
  let cancelTimer: (() => void) | undefined;
  let turn = 0;

  async function refresh(): Promise<void> {
    const mine = ++turn;
    // If the read fails, keep the last value. It is still passed on with the new time, so a deadline is seen.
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
