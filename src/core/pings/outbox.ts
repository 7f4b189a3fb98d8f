/** The bookkeeping of a study's upload queue: its size, its batches and its back-off. */
import { jsonBytes } from "../base/json.js";
import { DAY, HOUR, requestedWait, SECOND, type Clock } from "../base/time.js";
import { isRoutinePing, type ErrorId, type Loss, type Ping } from "./pings.js";

export const MAX_QUEUE_PINGS = 100_000;
const MAX_QUEUE_BYTES = 50_000_000;
/** A full queue drops this many extra pings at a time, so that one error ping covers many drops. */
export const SHED_PINGS = 100;
export const MAX_BATCH_PINGS = 500;
const MAX_BATCH_BYTES = 500_000;
/** What `sentAt` and a line break add to each ping. */
const LINE_EXTRA = 37;
/** How many `seq` numbers a study skips when it is restored, since its lost pings may have used them. */
export const SEQ_RESERVE = 1000;
export const BATCH_DELAY = SECOND;
const FIRST_BACK_OFF = 2 * SECOND;
const LONGEST_BACK_OFF = HOUR / 2;
const LONGEST_RETRY_AFTER = DAY;
/** An ended study stops trying after this long, and this many failures in a row. */
const GIVE_UP = { after: 30 * DAY, failures: 20 };

/** Where pings go: an endpoint's URL, or null for a function that delivers them. */
export type Destination = string | null;

export interface Outbox {
  /**
   * Unsent pings other than routine ones. They are few and important, so they are kept in the record
   * itself.
   */
  pings: Ping[];
  /** The number and size of the queued routine pings, each of which is a row in IndexedDB. */
  count: number;
  bytes: number;
  /** After a restore, `count` is only an upper bound. This much of it has already been reported as lost. */
  reportedLost?: number;
  /** Uploads start after this `seq`, to get past a ping that the server finds too large. */
  skip: number;
  /** The destinations that have taken the deletion request, while others haven't. */
  reached?: Destination[];
  /** The study time from which the rate limit lets the next error ping of each kind go. */
  nextError?: Partial<Record<ErrorId, number>>;
  /** Reports of lost pings that the rate limit is holding back, at most one of each kind. */
  unreported?: Loss[];
  failures: number;
  retryAt: number;
  lastError: string | null;
}

export const BACK_TO_NORMAL = { failures: 0, retryAt: 0, lastError: null };
export const EMPTY_OUTBOX: Outbox = { pings: [], count: 0, bytes: 0, skip: -1, ...BACK_TO_NORMAL };

export function queued(outbox: Outbox): number {
  return outbox.pings.length + outbox.count;
}

/**
 * How many routine pings are over the limit. The part of `count` that is only a restore's estimate is
 * left out, or real pings would be dropped to make room for it.
 */
export const surplusOf = ({ count, reportedLost = 0 }: Outbox): number =>
  Math.max(0, count - reportedLost - MAX_QUEUE_PINGS);

export function isOverfull(outbox: Outbox): boolean {
  return surplusOf(outbox) > 0 || outbox.bytes > MAX_QUEUE_BYTES;
}

export function withPing(outbox: Outbox, ping: Ping): Outbox {
  return isRoutinePing(ping)
    ? { ...outbox, count: outbox.count + 1, bytes: outbox.bytes + jsonBytes(ping) }
    : { ...outbox, pings: [...outbox.pings, ping] };
}

export function withoutPings(outbox: Outbox, gone: Ping[]): Outbox {
  const rows = gone.filter(isRoutinePing);
  const bytes = rows.reduce((sum, ping) => sum + jsonBytes(ping), 0);
  return {
    ...outbox,
    pings: outbox.pings.filter((kept) => !gone.some((ping) => ping.id === kept.id)),
    // A withdrawal may have emptied the queue while these were on their way.
    count: Math.max(0, outbox.count - rows.length),
    bytes: Math.max(0, outbox.bytes - bytes),
  };
}

/** How many rows to read for one request, going by their mean size. */
export function rowsPerBatch({ count, bytes }: Outbox): number {
  return Math.min(MAX_BATCH_PINGS, Math.ceil((MAX_BATCH_BYTES * count) / bytes) || Infinity);
}

/** As many pings from the front as fit in one request, and at least one. */
export function takeBatch(pings: Ping[], most: number): Ping[] {
  let bytes = 0;
  const end = pings.findIndex(
    (ping, index) => index === most || (bytes += jsonBytes(ping) + LINE_EXTRA) > MAX_BATCH_BYTES,
  );
  return end < 0 ? pings : pings.slice(0, end || 1);
}

export interface Failure {
  error: string;
  retryAfter?: string | null;
  /** A random number from 0 to 1. */
  jitter: number;
}

/**
 * How long to wait before the next attempt.
 * @param earlier How many attempts in a row had failed before this one.
 * @param sinceEnding The time since the study ended. An uninstall waits a day at most for the pings, so
 * after that day the waits may be longer.
 */
export function backOff(
  earlier: number,
  { retryAfter, jitter }: Failure,
  now: number,
  sinceEnding = 0,
): number {
  const longest = sinceEnding < DAY ? LONGEST_BACK_OFF : DAY;
  const least = Math.min(FIRST_BACK_OFF * 2 ** earlier, longest);
  const asked = Math.min(requestedWait(retryAfter, now), LONGEST_RETRY_AFTER);
  // The jitter is added to Retry-After too, or everyone who was told "60" returns together.
  return Math.max(least, asked) + Math.min(least, LONGEST_BACK_OFF) * jitter;
}

export function afterFailure(
  outbox: Outbox,
  failure: Failure,
  clock: Clock,
  sinceEnding: number,
): Outbox {
  return {
    ...outbox,
    failures: outbox.failures + 1,
    retryAt: clock.studyNow + backOff(outbox.failures, failure, clock.now, sinceEnding),
    lastError: failure.error,
  };
}

/**
 * Whether an ended study stops uploading. Time alone isn't enough: the browser may have been closed, or
 * its clock wrong.
 */
export function givesUp({ failures }: Outbox, sinceEnding: number): boolean {
  return sinceEnding >= GIVE_UP.after && failures >= GIVE_UP.failures;
}
