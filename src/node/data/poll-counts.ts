/** How many polls brought which ETag. Nothing in a count says who asked. docs/collecting.md has the format. */
import { createHash } from "node:crypto";
import { isObject } from "../../core/base/json.js";
import { DAY, MINUTE } from "../../core/base/time.js";

const COUNTING_PERIOD = 5 * MINUTE;
export const COUNTS_KEPT = 30 * DAY;

/** What a poll held if it brought no ETag, and if it brought one that isn't counted by itself. */
export const HELD_NONE = "none";
export const HELD_OTHER = "other";

export interface PollCount {
  /** The start of its five minutes, as an ISO date. */
  period: string;
  /** The ETag of the file that the collector served then, with no quotes. */
  served: string;
  /** The ETag that the polls brought, `none` or `other`. */
  held: string;
  count: number;
}

/** From the content alone, so that all collectors give a file the same one. */
export const etagOf = (file: Uint8Array): string =>
  createHash("sha256").update(file).digest("hex").slice(0, 32);

export const periodOf = (time: number): string =>
  new Date(time - (time % COUNTING_PERIOD)).toISOString();

export const isPollCount = (value: unknown): value is PollCount =>
  isObject(value) &&
  [value.period, value.served, value.held].every((each) => typeof each === "string") &&
  Number.isSafeInteger(value.count);

export const keyOf = ({ period, served, held }: Omit<PollCount, "count">): string =>
  `${period} ${served} ${held}`;

/** One count for each period and pair of ETags, oldest first. */
export function summed(counts: PollCount[]): PollCount[] {
  const sums = new Map<string, PollCount>();
  for (const each of counts)
    sums.set(keyOf(each), { ...each, count: each.count + (sums.get(keyOf(each))?.count ?? 0) });
  return [...sums.keys()].sort().map((key) => sums.get(key)!);
}

/** The share of polls that brought this ETag, among those that brought any. Undefined if none did. */
export function reachOf(counts: PollCount[], etag: string): number | undefined {
  const total = (some: PollCount[]): number => some.reduce((sum, { count }) => sum + count, 0);
  const withEtag = total(counts.filter(({ held }) => held !== HELD_NONE));
  return withEtag ? total(counts.filter(({ held }) => held === etag)) / withEtag : undefined;
}
