/** When a study's pings came, and when those that had to wait were made. It shows a collector's outages. */
import { DAY, HOUR } from "../../../core/base/time.js";
import { clockErrorOf, receiptOf, type Stamp } from "./stamp.js";

/** A client tries again at least every hour, so a ping that took this long has been held up. */
const LONG_WAIT = 3 * HOUR;
/** Anyone can send a ping with any date, and each hour takes memory. */
const LONGEST_WAIT = 60 * DAY;

export interface Delayed {
  /** How many came in each hour. */
  received: Map<number, number>;
  firstReceived: number;
  /** A `sentAt` shows that they waited. Without one, they may be old pings that someone has imported. */
  wereQueued: boolean;
}

/** Each is by the hour's number, on the collector's clock. */
export interface Arrivals {
  received: Map<number, number>;
  /** By the hour in which they were made. */
  delayed: Map<number, Delayed>;
}

const hourOf = (time: number): number => Math.floor(time / HOUR);

type Receipts = Pick<Arrivals, "received">;

export function addReceived({ received }: Receipts, hour: number, count: number): void {
  received.set(hour, (received.get(hour) ?? 0) + count);
}

export function mergeReceived(into: Receipts, other: Receipts): void {
  for (const [hour, count] of other.received) addReceived(into, hour, count);
}

export function addDelayed({ delayed }: Arrivals, hour: number, more: Delayed): void {
  const known = delayed.get(hour);
  if (!known) return void delayed.set(hour, more);
  mergeReceived(known, more);
  known.firstReceived = Math.min(known.firstReceived, more.firstReceived);
  known.wereQueued ||= more.wereQueued;
}

export function noteArrival(into: Arrivals, stamp: Stamp): void {
  const [at, received] = [stamp.at, receiptOf(stamp)];
  addReceived(into, hourOf(received), 1);
  if (Math.abs(received - at) < LONG_WAIT) return;
  const made = at + clockErrorOf(stamp);
  if (received - made >= LONG_WAIT && received - made <= LONGEST_WAIT)
    addDelayed(into, hourOf(made), {
      received: new Map([[hourOf(received), 1]]),
      firstReceived: received,
      wereQueued: !!stamp.sent,
    });
}

export function mergeArrivals(into: Arrivals, other: Arrivals): void {
  mergeReceived(into, other);
  for (const [hour, delayed] of other.delayed) addDelayed(into, hour, delayed);
}
