/** How far the live config has come, by the collector's counts of the polls. */
import { group } from "d3-array";
import { HOUR, MINUTE } from "../../core/base/time.js";
import { HELD_NONE, periodOf, reachOf, type PollCount } from "../data/poll-counts.js";
import type { LiveConfig } from "./live-config.js";
import type { Memory } from "./memory.js";

/** How far back the counts are read. It covers the longest poll period. */
export const REACH_SPAN = 24 * HOUR;
/** A collector takes a new file up within seconds. */
const PICK_UP = MINUTE;

export interface Reach {
  /** Over the last poll period. Null if no poll brought an ETag. */
  share: number | null;
  /** In that period, the polls that brought any ETag, and those that brought another file's. */
  polls: number;
  older: number;
  /** The share in each five minutes, from a little before the file was first served. */
  history: { at: number; share: number }[];
  /** A collector has lately served a file other than the monitor's. */
  isServingAnother: boolean;
}

function isServingAnother(recent: PollCount[], etag: string, etags: Memory["etags"]): boolean {
  const latest = recent.filter(({ period }) => period === recent.at(-1)!.period);
  const others = latest.filter(({ served }) => served !== etag);
  if (!others.length) return false;
  if (Date.parse(latest[0]!.period) > etags.get(etag)! + PICK_UP) return true;
  // The file is new, so these polls may have come before it. Then they got one that was here earlier.
  return others.length === latest.length && others.some(({ served }) => !etags.has(served));
}

export function reachAt(
  now: number,
  counts: PollCount[],
  { etag, pollPeriod }: LiveConfig,
  etags: Memory["etags"],
): Reach {
  const recent = counts.filter(({ period }) => period >= periodOf(now - pollPeriod));
  const pollsWithout = (...etagsHeld: string[]): number =>
    recent.reduce((sum, { held, count }) => sum + (etagsHeld.includes(held) ? 0 : count), 0);
  const firstServed = counts.find(({ served }) => served === etag)?.period;
  const from = periodOf((firstServed ? Date.parse(firstServed) : now) - HOUR / 2);
  const periods = group(
    counts.filter(({ period }) => period >= from),
    ({ period }) => period,
  );
  return {
    share: reachOf(recent, etag) ?? null,
    polls: pollsWithout(HELD_NONE),
    older: pollsWithout(HELD_NONE, etag),
    history: [...periods].flatMap(([period, own]) => {
      const share = reachOf(own, etag);
      return share === undefined ? [] : { at: Date.parse(period), share };
    }),
    isServingAnother: isServingAnother(recent, etag, etags),
  };
}
