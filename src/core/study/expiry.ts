import { DAY, SECOND, toTimestamp, type Clock } from "../base/time.js";
import type { Timing } from "./settings.js";

const YEAR = 365 * DAY;

/** A study time, as the machine's clock will show it. */
export const machineTime = ({ now, studyNow }: Clock, time: number): number =>
  time - (studyNow - now);

/** Moves the clock on to a new reading of the machine's time. Study time never goes back. */
export function advance(clock: Clock, now: number): Clock {
  const behind = clock.studyNow - now;
  if (behind <= 0) return { now, studyNow: now };
  // The machine's clock was moved back, so add only the time that has passed on it since the last
  // reading. A jump of over a day that closes most of the gap, or of over a year, is taken for a
  // correction of that clock, and adds nothing.
  const elapsed = now - clock.now;
  const corrected = elapsed > DAY && elapsed > Math.min(behind, YEAR);
  return { now, studyNow: clock.studyNow + (corrected ? 0 : Math.max(0, elapsed)) };
}

/** When the study expires, in study time. Infinity means never. */
export function deadlineOf(firstRunTimestamp: number, timing: Timing): number {
  if (timing.forceExpired) return 0;
  if (timing.expireSeconds) return firstRunTimestamp + timing.expireSeconds * SECOND;
  const { days, date } = timing.expire;
  return Math.min(
    firstRunTimestamp + (days ?? Infinity) * DAY,
    date == null ? Infinity : toTimestamp(date),
  );
}

/** When a pending study expires. If a pref gives an earlier enrolment time, the deadline counts from that. */
export function enrolmentDeadlineOf(timing: Timing): number {
  if (timing.firstRunTimestamp !== undefined) return deadlineOf(timing.firstRunTimestamp, timing);
  // QA forces an expiry to see its pings, so the client must enter first.
  return timing.forceExpired ? Infinity : deadlineOf(Infinity, timing);
}

/** The arithmetic behind an expiry decision, for the log and for QA. */
export function explainExpiry(firstRunTimestamp: number, studyNow: number, timing: Timing): string {
  const deadline = deadlineOf(firstRunTimestamp, timing);
  const { forceExpired, expireSeconds } = timing;
  const term = forceExpired ? "expired" : expireSeconds ? `${expireSeconds} s` : timing.expire;
  return (
    `first run ${firstRunTimestamp} + ${JSON.stringify(term)} = deadline ${deadline}; ` +
    `- now ${studyNow} = ${deadline - studyNow} ms left`
  );
}
