import type { Rules } from "./rules.js";
import { DAY, HOUR, SECOND, toTimestamp } from "./time.js";

/** The last reading of the machine's clock, and the study's time then, which never goes back. */
export interface Clock {
  now: number;
  studyNow: number;
}

export function advance(clock: Clock, now: number): Clock {
  const behind = clock.studyNow - now;
  if (behind <= 0) return { now, studyNow: now };
  // The clock was moved back, so count what has passed on it. A leap that lands just short of
  // the study's time is that clock being put right, and no time passing.
  const elapsed = now - clock.now;
  const corrected = behind < HOUR && elapsed > DAY;
  return { now, studyNow: clock.studyNow + (corrected ? 0 : Math.max(0, elapsed)) };
}

/** When the study expires, in study time. Infinity means never. */
export function deadlineOf(firstRunTimestamp: number, rules: Rules): number {
  if (rules.forceExpired) return 0;
  if (rules.expireSeconds) return firstRunTimestamp + rules.expireSeconds * SECOND;
  const { days, date } = rules.expire;
  return Math.min(
    firstRunTimestamp + (days ?? Infinity) * DAY,
    date == null ? Infinity : toTimestamp(date),
  );
}

/** The arithmetic behind an expiry decision, for the log and the inspector. */
export function explainExpiry(firstRunTimestamp: number, studyNow: number, rules: Rules): string {
  const deadline = deadlineOf(firstRunTimestamp, rules);
  const { forceExpired, expireSeconds } = rules;
  const term = forceExpired ? "expired" : expireSeconds ? `${expireSeconds} s` : rules.expire;
  return (
    `first run ${firstRunTimestamp} + ${JSON.stringify(term)} = deadline ${deadline}; ` +
    `- now ${studyNow} = ${deadline - studyNow} ms left`
  );
}
