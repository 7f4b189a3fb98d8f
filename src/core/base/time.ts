export const SECOND = 1000;
export const MINUTE = 60_000;
export const HOUR = 3_600_000;
export const DAY = 86_400_000;

/** Chromium stops a service worker whose request has been open for 30 s. */
export const REQUEST_TIMEOUT = 20_000;
/** While work is in progress, an alarm is set this far ahead, to resume it if the background is stopped. */
export const WATCHDOG = 30_000;
/**
 * How long an add-on's start-up is given to create its studies, and to clear alarms or storage if it does
 * so.
 */
export const START_UP = 5000;

const ZONELESS = /^\d{4}-\d\d-\d\d[T ]+[\d:.]+( ?[AP]M)?$/i;

/** `Date.parse`, but a time with no zone is in UTC, as a bare date is, and not the machine's. */
export function parseUtc(given: string): number {
  const text = given.trim();
  const match = ZONELESS.exec(text);
  return Date.parse(text + (match ? (match[1] ? " Z" : "Z") : ""));
}

/** Milliseconds from a number, a Date or an ISO date. NaN for anything else. */
export function toTimestamp(value: unknown): number {
  if (typeof value === "string") {
    // Date.parse guesses at other spellings, and rolls 30 February over into March.
    const day = /^\d{4}-\d\d-\d\d/.exec(value)?.[0];
    const exists = day && new Date(day).getUTCDate() === +day.slice(8);
    return exists ? parseUtc(value) : NaN;
  }
  const isTime = typeof value === "number" || value instanceof Date;
  return isTime && +value >= 0 ? new Date(value).getTime() : NaN;
}

/**
 * The last reading of the machine's clock (`now`), and the study time at that reading (`studyNow`). Study
 * time follows the machine's clock, but never goes back: see `advance` in study/expiry.ts.
 */
export interface Clock {
  now: number;
  studyNow: number;
}

/** Whether a time is less than `ms` from now. It may be in the future, if the clock was put back. */
export const isNear = (time: number | undefined, now: number, ms: number): boolean =>
  time !== undefined && Math.abs(now - time) < ms;

/** The milliseconds that a `Retry-After` header asks for, in seconds or by a date. 0 or less if none. */
export const requestedWait = (retryAfter: string | null | undefined, now: number): number =>
  +retryAfter! * SECOND || Date.parse(retryAfter!) - now || 0;

/** Whether a date has come. False if there is none. */
export const hasCome = (date: unknown, now: number): boolean => now >= toTimestamp(date);
