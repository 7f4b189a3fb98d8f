/** Finds the times at which the collector was down, by the pings that had to wait for it. */
import { DAY, HOUR } from "../../core/base/time.js";
import { mergeReceived, type Arrivals } from "./folding/arrivals.js";
import { total } from "./statistics/sample-ratio.js";

/** In an outage, this many times as many pings were held up as got through. */
const HELD_UP = 4;
/** Fewer pings than this are only a browser that was offline. */
const FEWEST_PINGS = 10;
/** Unless they end so long a silence, after a day with so many pings: the rest is then on its way. */
const LONG_SILENCE = 12 * HOUR;
const BUSY_DAY = 20;
/** The last few late pings can take weeks. */
const NEARLY_ALL = 0.95;

/** On the collector's clock. */
export interface Outage {
  from: number;
  until: number;
  /** Those that were made meanwhile, and have come since. */
  pings: number;
  /** How many of them came in each hour. */
  received: Map<number, number>;
}

/** When nearly all of the late pings so far had come. It moves on for as long as browsers keep returning. */
export function nearlyAllInAt({ until, pings, received }: Outage): number {
  let sofar = 0;
  const hour = Float64Array.from(received.keys())
    .sort()
    .find((each) => (sofar += received.get(each)!) >= NEARLY_ALL * pings)!;
  return Math.max(until, hour * HOUR);
}

function receivedBetween({ received }: Arrivals, from: number, until: number): number {
  let sum = 0;
  for (let hour = from / HOUR; hour + 1 <= until / HOUR; hour++) sum += received.get(hour) ?? 0;
  return sum;
}

function isOutage({ from, until, pings }: Outage, arrivals: Arrivals): boolean {
  // Browsers take up to an hour to try again, and new pings may come before that.
  if (HELD_UP * receivedBetween(arrivals, from, until - HOUR) > pings) return false;
  return (
    pings >= FEWEST_PINGS ||
    (until - from >= LONG_SILENCE && receivedBetween(arrivals, from - DAY, from) >= BUSY_DAY)
  );
}

/** In their order. Each begins after the last hour in which pings got through. */
export function outagesOf(arrivals: Arrivals): Outage[] {
  const { received, delayed } = arrivals;
  const runs: Outage[] = [];
  let [current, lastGoodHour]: [Outage?, number?] = [];
  const hours = delayed.size ? new Set([...received.keys(), ...delayed.keys()]) : [];
  for (const hour of Float64Array.from(hours).sort()) {
    const held = delayed.get(hour);
    const pings = total([...(held?.received.values() ?? [])]);
    if (!held || pings <= HELD_UP * (received.get(hour) ?? 0)) {
      [current, lastGoodHour] = [undefined, hour];
      continue;
    }
    if (lastGoodHour === undefined && !held.wereQueued) continue;
    const from = (lastGoodHour === undefined ? hour : lastGoodHour + 1) * HOUR;
    if (!current) runs.push((current = { from, until: Infinity, pings: 0, received: new Map() }));
    current.until = Math.min(current.until, held.firstReceived);
    current.pings += pings;
    mergeReceived(current, held);
  }
  return runs.filter((run) => isOutage(run, arrivals));
}
