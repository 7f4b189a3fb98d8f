/** Nimbus's bucket sampling. */
import { wholeNumber } from "../base/common-checks.js";
import { first48Bits, HASH_RANGE } from "../base/hash.js";
import { fields, refuse, text, type Check } from "../base/validate.js";

/** `count` of a namespace's `total` buckets, from `start` on and wrapping around. */
export interface Sample {
  readonly namespace: string;
  readonly start: number;
  readonly count: number;
  readonly total: number;
}

export const checkSample: Check = (value, path) => {
  fields(
    { namespace: text, start: wholeNumber, count: wholeNumber, total: wholeNumber },
    "namespace",
    "start",
    "count",
    "total",
  )(value, path);
  const { count, total } = value as Sample;
  if (!total || count > total) refuse(`${path}.total`, "must be above 0, and at least count");
};

export const sampleInput = (clientId: string, { namespace }: Sample): string =>
  JSON.stringify([clientId, namespace]);

/** @param digest SHA-256 of `sampleInput`. */
export function isInSample({ start, count, total }: Sample, digest: Uint8Array): boolean {
  const hash = first48Bits(digest);
  const edge = (bucket: number): number => Math.floor((bucket / total) * (HASH_RANGE - 1));
  const isBetween = (from: number, to: number): boolean => edge(from) <= hash && hash < edge(to);
  const first = start % total;
  return isBetween(first, first + count) || isBetween(0, first + count - total);
}
