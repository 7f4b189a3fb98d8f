/** `collect --retain-days`: has the store remove inactive clients at the start, and then every hour. */
import { messageOf } from "../../core/base/errors.js";
import { DAY, HOUR, MINUTE, SECOND } from "../../core/base/time.js";
import type { Log } from "../collector/json-log.js";
import type { PingStore } from "../collector/store.js";

export const MAX_DAYS = 36_500;

export const daysAgo = (days: number): number => Math.floor(Date.now() - days * DAY);

/** Returns the function that ends it. Closing the store breaks off a removal that is under way. */
export function scheduleRetention(
  store: Pick<PingStore, "removeInactive">,
  days: number,
  log: Log,
  every = HOUR,
): () => void {
  let timer: NodeJS.Timeout | undefined;
  let isOver = false;
  let retryWait = SECOND;

  async function run(): Promise<void> {
    let wait = every;
    try {
      const removed = await store.removeInactive(daysAgo(days));
      const clients = removed.reduce((sum, each) => sum + each.clients, 0);
      if (clients) log("info", "removed inactive clients", { clients, studies: removed.length });
      retryWait = SECOND;
    } catch (error) {
      if (isOver) return;
      log("error", "retention failed, and will be tried again", { error: messageOf(error) });
      [wait, retryWait] = [retryWait, Math.min(2 * retryWait, 30 * MINUTE)];
    }
    if (!isOver) timer = setTimeout(run, wait).unref();
  }
  void run();
  return () => {
    isOver = true;
    clearTimeout(timer);
  };
}
