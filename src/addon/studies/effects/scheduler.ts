/** Keeps the alarm, and a timer beside it, set for the next thing that is due for a study. */
import { batched } from "../../../core/base/async.js";
import { DAY, HOUR, MINUTE, WATCHDOG } from "../../../core/base/time.js";
import { BATCH_DELAY } from "../../../core/pings/outbox.js";
import type { Platform } from "../../../core/platform/platform.js";
import { alarmIn } from "../../../core/platform/shared-alarm.js";
import type { Due } from "../../../core/study/schedule.js";
import { succeeds, type Log } from "../../base/log.js";
import type { StudyStore } from "../store/study-store.js";

export interface Scheduler {
  /** Brings the alarm forward if need be, or puts it back if the add-on has cleared it. */
  check(): void;
  /** Sets the alarm for the next thing due, which may be later than before. */
  reset(): void;
  /** Schedules a wake after a back-off, to retry something that has failed. */
  retry(): void;
  /** Logs the work's failure, and has it tried again by a later wake. Never rejects. */
  attempt(work: Promise<unknown>): Promise<void>;
  /** Runs a wake, and then resets the alarm. If a wake by the alarm fails again, the back-off doubles. */
  during(isAlarm: boolean, wake: () => Promise<void>): Promise<void>;
}

export function createScheduler(
  platform: Platform,
  log: Log,
  store: Pick<StudyStore, "isClosed">,
  allDue: () => Due[],
  onTimer: () => void,
): Scheduler {
  let timer: { at: number; cancel(): void } | undefined;
  let isFailing = false;
  /** True once the shared alarm has been told that the studies need none, so that it isn't told again. */
  let wantsNone = false;
  let doublesWait = false;
  let retryWait: number | undefined;

  /** Milliseconds to the next wake. An upload waits at least `soonestUpload`, and a date at most `dateCap`. */
  function nextWake(dues: Due[], soonestUpload: number, dateCap: number): number {
    const retryIn = isFailing ? retryWait || MINUTE : Infinity;
    const waits = dues.map(({ date, upload, ending }) => {
      // After a failure, whatever is overdue waits for the retry.
      const skipsDate = date === Infinity || (date <= 0 && isFailing);
      // An overdue ending is being carried out. The wake is in case the background stops meanwhile.
      const overdueEnding = isFailing ? retryIn : WATCHDOG;
      return Math.min(
        skipsDate ? Infinity : Math.min(date, dateCap),
        Math.max(upload, soonestUpload),
        ending > 0 ? ending : overdueEnding,
      );
    });
    return Math.max(0, Math.ceil(Math.min(retryIn, ...waits)));
  }

  /** Chromium may hold an alarm back for 30 s. A timer is exact, but dies with the background. */
  function setTimer(wait: number, isReset: boolean): void {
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

  const setAlarm = platform.shareAlarm("studies", (current) => {
    // Continue the back-off of an earlier run of the background, which the alarm has kept.
    retryWait ??= current?.retryWait ?? 0;
    if (isFailing && (doublesWait || !retryWait)) {
      retryWait = Math.min(2 * retryWait || MINUTE, DAY);
      doublesWait = false;
    }
    const dues = allDue();
    // The timer starts uploads. For them the alarm is only a fallback, since the add-on's listeners
    // hear it too.
    const wait = (dateCap: number): number => nextWake(dues, WATCHDOG, dateCap);
    // The timer also handles what is due already, so a wait of 0 becomes `WATCHDOG`. An alarm for "now"
    // would fire again each time that the flags reset the shared alarm.
    const wanted = alarmIn(platform.now(), wait(HOUR) || WATCHDOG, wait(Infinity));
    return wanted && { ...wanted, retryWait };
  });

  function schedule(isReset: boolean): void {
    const wait = nextWake(allDue(), BATCH_DELAY, HOUR);
    setTimer(wait, isReset);
    if (wait === Infinity && (wantsNone || !isReset)) return;
    wantsNone = wait === Infinity;
    void succeeds(log, setAlarm(isReset)).then((isSet) => (wantsNone &&= isSet));
  }

  const checkSoon = batched<void, void>(async () => schedule(false));

  function retry(): void {
    isFailing = true;
    schedule(true);
  }

  return {
    check: () => void checkSoon(),
    reset: () => schedule(true),
    retry,
    async attempt(work) {
      if (!(await succeeds(log, work)) && !store.isClosed()) retry();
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
