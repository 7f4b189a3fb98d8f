/** When a signed file, the config or a recipe, is fetched next, and whether from past the HTTP cache. */
import { messageOf } from "./errors.js";
import { quickHash } from "./hash.js";
import { StatusError } from "./signed-file.js";
import { DAY, HOUR, isNear, MINUTE, requestedWait } from "./time.js";

/** What is stored of the latest poll. */
export interface LastPoll {
  /** When it began. */
  at: number;
  /** Why it failed, or null if it succeeded. While a poll is unfinished, this is the one before's. */
  error?: string | null;
  /** How many polls have begun since the last good answer. */
  tries?: number;
  /** How long after `at` to try again, if that isn't the usual period. */
  retryIn?: number;
  /** When the host last gave a good answer. */
  confirmedAt?: number;
  /** When a good answer last came with its body, and so can't have been an old one from the HTTP cache. */
  freshAt?: number;
}

/** A browser's start makes no request if the last good answer is younger than this. */
const RECENT = 5 * MINUTE;

/** Infinity if there has been no poll, or the clock was put back since. */
const sincePoll = (poll: LastPoll | undefined, now: number): number =>
  poll && poll.at <= now ? now - poll.at : Infinity;

/** Milliseconds until the next poll has to be made. */
export const pollDueIn = (poll: LastPoll | undefined, period: number, now: number): number =>
  (poll?.retryIn ?? period) - sincePoll(poll, now);

/** Any wake in the second half of the usual period polls, so that polls can share the studies' hourly wake. */
export const isPollDue = (poll: LastPoll | undefined, period: number, now: number): boolean =>
  pollDueIn(poll, period / 2, now) <= 0;

/**
 * The HTTP cache keeps a body that we refuse, such as a maintenance page, and a host may then answer 304
 * for it. A page that lacks the CORS header looks like an outage, so every failure counts. A host may also
 * give an edited file its old ETag, so no body is trusted for more than a day.
 */
export const skipsCache = (poll: LastPoll, now: number): boolean =>
  !!poll.error || !isNear(poll.freshAt, now, DAY);

/** From 1 to 1.25. The milliseconds of a poll's time are random enough to spread the clients out. */
const jitterOf = ({ at }: LastPoll): number => 1 + quickHash(`${at}`) / 2 ** 34;

/** Plans the retry after this many tries: in about 1, 2, 4 minutes and so on, up to the usual period. */
function withRetry<P extends LastPoll>(poll: P, tries: number, period: number): P {
  const wait = 2 ** (tries - 1) * MINUTE * jitterOf(poll);
  return { ...poll, tries, retryIn: wait < period ? wait : undefined };
}

/**
 * When the browser starts, a poll is due at once, unless there was a good answer just now. The retries
 * begin anew, since the network often comes up after the browser.
 * @param hasPolled Whether the background polled as it started, before it heard that the browser has.
 */
export function atBrowserStart<P extends LastPoll>(
  poll: P,
  hasPolled: boolean,
  period: number,
  now: number,
): P {
  if (hasPolled) return (poll.tries ?? 0) > 1 ? withRetry(poll, 1, period) : poll;
  return isNear(poll.confirmedAt, now, RECENT) ? poll : { ...poll, tries: 0, retryIn: 0 };
}

/**
 * The poll that begins now. Its retry is planned beforehand, in case the background is stopped during the
 * request. A poll that is late follows the machine's sleep, which is like a start.
 */
export function beginPoll(last: LastPoll | undefined, period: number, now: number): LastPoll {
  const earlier = pollDueIn(last, period, now) > -RECENT ? (last?.tries ?? 0) : 0;
  return withRetry({ ...last, at: now }, earlier + 1, period);
}

/**
 * `Retry-After` counts for an hour at most, or the period if that is longer. One wrong header must not
 * hold a kill switch back for days.
 */
export function failPoll<P extends LastPoll>(
  poll: P,
  why: unknown,
  period: number,
  now: number,
): P {
  const asked = why instanceof StatusError ? requestedWait(why.retryAfter, now) : 0;
  const wait = (now - poll.at + Math.min(asked, Math.max(period, HOUR))) * jitterOf(poll);
  const isLonger = asked > 0 && wait > (poll.retryIn ?? period / 2);
  return { ...poll, error: messageOf(why), retryIn: isLonger ? wait : poll.retryIn };
}

/** @param isNew Whether the answer differs from the file that was held. */
export const completePoll = (poll: LastPoll, isNew: boolean, now: number): LastPoll => ({
  at: poll.at,
  error: null,
  confirmedAt: now,
  freshAt: isNew || skipsCache(poll, poll.at) ? poll.at : poll.freshAt,
});
