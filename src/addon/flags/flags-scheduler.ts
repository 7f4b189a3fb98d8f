/** Schedules a wake of the background for the flags' next poll, or for a rule's `from` or `until`. */
import { HOUR, MINUTE, WATCHDOG } from "../../core/base/time.js";
import type { BasePlatform } from "../../core/platform/platform.js";
import { alarmIn } from "../../core/platform/shared-alarm.js";
import { succeeds, type Log } from "../base/log.js";

/**
 * Returns a function that brings the alarm forward if need be, or puts it back if the add-on has
 * cleared it. With `isReset`, the alarm may also come later than before.
 */
export function createFlagsScheduler(
  platform: BasePlatform,
  log: Log,
  dueIn: () => number,
  onTimer: () => void,
): (isReset: boolean) => void {
  let cancelTimer: (() => void) | undefined;
  const setAlarm = platform.shareAlarm("flags", () => {
    const left = dueIn();
    // Work that is due now is already running. Its alarm only matters if the background is stopped meanwhile.
    const wait = left > 0 ? Math.ceil(left) : WATCHDOG;
    return alarmIn(platform.now(), wait === Infinity ? wait : Math.min(wait, HOUR), wait);
  });

  return (isReset) => {
    void succeeds(log, setAlarm(isReset));
    cancelTimer?.();
    const left = dueIn();
    // Chromium may hold an alarm back for 30 s. A timer is exact, but dies with the background.
    if (left < MINUTE) cancelTimer = platform.timer(onTimer, Math.max(0, Math.ceil(left)));
  };
}
