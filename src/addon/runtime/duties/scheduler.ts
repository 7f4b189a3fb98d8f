/** Keeps the add-on's one alarm, and a timer beside it, set for the next thing that is due. */
import { DAY, HOUR, MINUTE, SECOND } from "../../../core/base/time.js";
import { batched } from "../../../core/base/turns.js";
import type { Alarm, Platform } from "../../../core/host/platform.js";
import { BATCH_DELAY } from "../../../core/pings/outbox.js";
import { WATCHDOG, type Due } from "../../../core/study/schedule.js";
import { succeeds, type Log } from "../../base/log.js";

export interface Scheduler {
  /** Brings the alarm forward if need be, or puts it back if the add-on has cleared it. */
  check(): void;
  /** Sets it for the next thing due, which may be later than before. */
  reset(): void;
  /** Something has failed, and is to be tried again after a wait. */
  retry(): void;
  /** Runs a wake. If it fails again after an alarm, the wait doubles. */
  during(isAlarm: boolean, wake: () => Promise<void>): Promise<void>;
}

export function createScheduler(
  platform: Platform,
  log: Log,
  allDue: () => Due[],
  onTimer: () => void,
): Scheduler {
  let timer: { at: number; cancel(): void } | undefined;
  let isFailing = false;
  let doublesWait = false;
  let retryWait: number | undefined;
  let hasReset = false;

  /** Milliseconds to the next wake, if an upload waits at least `soonestUpload`. */
  function nextWake(dues: Due[], soonestUpload: number, dateCap: number): number {
    const retry = isFailing ? retryWait || MINUTE : Infinity;
    const waits = dues.map(({ date, upload, ending }) =>
      Math.min(
        date === Infinity || (date <= 0 && isFailing) ? Infinity : Math.min(date, dateCap),
        Math.max(upload, soonestUpload),
        ending > 0 ? ending : isFailing ? retry : WATCHDOG,
      ),
    );
    return Math.max(0, Math.ceil(Math.min(retry, ...waits)));
  }

  /** Chromium may hold an alarm back for 30 s. A timer is exact, but dies with the background. */
  function setTimer(isReset: boolean): void {
    const wait = nextWake(allDue(), BATCH_DELAY, HOUR);
    const at = platform.now() + wait;
    if (timer && !isReset && timer.at <= at) return;
    timer?.cancel();
    timer = undefined;
    if (wait >= MINUTE) return;
    const cancel = platform.timer(() => {
      timer = undefined;
      onTimer();
    }, wait);
    timer = { at, cancel };
  }

  function wantedAlarm(): Alarm | undefined {
    const dues = allDue();
    // The timer sends pings, so the add-on hears an alarm for one only if that didn't work.
    // An hour at most: Firefox wraps a delay at 2^32 ms, and alarms slip while a machine sleeps.
    const wait = nextWake(dues, WATCHDOG, HOUR);
    if (wait === Infinity) return undefined;
    // Firefox swallows an alarm that fires as the background stops, so it must repeat in time.
    const isUrgent = nextWake(dues, WATCHDOG, Infinity) < wait + HOUR;
    return { when: platform.now() + wait, every: retryWait || (isUrgent ? WATCHDOG : HOUR) };
  }

  const setAlarm = batched(async (resets: boolean[]) => {
    const alarm = await platform.getAlarm();
    // With both stores broken, the alarm's period is the only place that remembers the last wait.
    retryWait ??= alarm && alarm.every !== WATCHDOG && alarm.every !== HOUR ? alarm.every : 0;
    if (isFailing && (doublesWait || !retryWait)) {
      retryWait = Math.min(2 * retryWait || MINUTE, DAY);
      doublesWait = false;
    }
    const wanted = wantedAlarm();
    const [wantedAt, setFor] = [wanted?.when ?? Infinity, alarm?.when ?? Infinity];
    // Only the background knows of all the studies.
    if (resets.includes(true) && platform.isMainBackground) {
      const isInTime = setFor <= wantedAt && wantedAt <= setFor + SECOND;
      const isRight = hasReset && isInTime && alarm?.every === wanted?.every;
      hasReset = true;
      if (!isRight) await platform.setAlarm(wanted);
    } else if (wanted && wantedAt <= setFor - SECOND) {
      await platform.setAlarm(wanted);
    }
  });

  function schedule(isReset: boolean): void {
    setTimer(isReset);
    void succeeds(log, setAlarm(isReset));
  }

  const checkSoon = batched<void, void>(async () => schedule(false));

  return {
    check: () => void checkSoon(),
    reset: () => schedule(true),
    retry() {
      isFailing = true;
      schedule(true);
    },
    async during(isAlarm, wake) {
      isFailing = false;
      doublesWait = isAlarm;
      await wake();
      if (!isFailing) retryWait = 0;
      schedule(true);
    },
  };
}
