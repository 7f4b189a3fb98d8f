/** Finds the times at which the collector was down, by the pings that had to wait for it. */
import { HOUR } from "../../core/base/time.js";
import type { StudyTally } from "./folding/tally.js";

/** In an hour of an outage, this many times as many pings were held up as got through. */
const HELD_UP = 4;
/** Fewer pings than this, or than this many for each client, are only some browsers being offline. */
const FEWEST_PINGS = 10;
const FEWEST_FOR_EACH_CLIENT = 0.02;

/** On the collector's clock. */
export interface Outage {
  from: number;
  until: number;
  /** Those that were made meanwhile, and have come since. */
  pings: number;
}

/** In their order. */
export function outagesOf({ arrivals: { received, delayed }, clients }: StudyTally): Outage[] {
  const outages: Outage[] = [];
  let current: Outage | undefined;
  const hours = delayed.size ? new Set([...received.keys(), ...delayed.keys()]) : [];
  for (const hour of Float64Array.from(hours).sort()) {
    const held = delayed.get(hour);
    if (!held || held.count <= HELD_UP * (received.get(hour) ?? 0)) {
      current = undefined;
      continue;
    }
    if (!current) outages.push((current = { from: hour * HOUR, until: Infinity, pings: 0 }));
    current.until = Math.min(current.until, held.firstReceived);
    current.pings += held.count;
  }
  const fewest = Math.max(FEWEST_PINGS, FEWEST_FOR_EACH_CLIENT * clients.length);
  return outages.filter(({ pings }) => pings >= fewest);
}
