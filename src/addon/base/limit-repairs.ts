/** The rate limit on putting storage right, so that nothing can have it rewritten without end. */
import { batched, rateLimit, type Timers } from "../../core/base/async.js";
import { MINUTE } from "../../core/base/time.js";

const MOST = 20;
const PERIOD = 10 * MINUTE;

/**
 * Runs `repair` at each call. Once too many runs have had to write, the calls share one run later.
 * @param repair Resolves with whether it has had to write.
 */
export function limitRepairs(timers: Timers, repair: () => Promise<unknown>): () => Promise<void> {
  const mayGoOn = rateLimit(timers, MOST, PERIOD);
  let isResting = false;
  const run = batched<void, void>(async () => {
    if (isResting || !(await repair()) || mayGoOn()) return;
    isResting = true;
    timers.timer(() => {
      isResting = false;
      run().catch(() => undefined);
    }, PERIOD);
  });
  return run;
}
