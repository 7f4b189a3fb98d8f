/** A rate limit on repairs of storage, so that code which keeps undoing them can't cause endless writes. */
import { batched, rateLimit, type Timers } from "../../core/base/async.js";
import { MINUTE } from "../../core/base/time.js";

const MOST = 20;
const PERIOD = 10 * MINUTE;

/**
 * Returns a function that runs `repair`. Once too many runs have had to write, calls do nothing for a
 * while, and one run follows at the end of that time.
 * @param repair Resolves with whether it has had to write.
 */
export function limitRepairs(timers: Timers, repair: () => Promise<unknown>): () => Promise<void> {
  const mayGoOn = rateLimit(timers, MOST, PERIOD);
  let isOverLimit = false;
  const run = batched<void, void>(async () => {
    if (isOverLimit || !(await repair()) || mayGoOn()) return;
    isOverLimit = true;
    timers.timer(() => {
      isOverLimit = false;
      run().catch(() => undefined);
    }, PERIOD);
  });
  return run;
}
