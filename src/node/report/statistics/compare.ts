/** A branch against control, and the verdict, as pure functions of sufficient statistics. */
import {
  around,
  estimateOf,
  intervalOf,
  oneLookMultiple,
  type Estimate,
  type Interval,
  type Spread,
  type Stratum,
} from "./estimate.js";
import { liftIntervalOf } from "./lift.js";
import { ALPHA, FINAL_ALPHA, sequentialMultiple } from "./sequential.js";

export type Verdict = "better" | "worse" | "undecided";

/** What is known of the two branches at one time. */
export interface Sample {
  strata: readonly Stratum[];
  kind: Parameters<typeof estimateOf>[1];
  /** How many verdicts share α. */
  verdicts: number;
}

export interface Method {
  better: "higher" | "lower";
  plannedParticipants: number;
  /** Most of α is kept for a final look, whether or not that has been taken. */
  hasFinalLook: boolean;
}

export interface Comparison {
  difference: number | null;
  interval: Interval | null;
  lift: number | null;
  liftInterval: Interval | null;
  sequentialInterval: Interval | null;
  finalInterval: Interval | null;
  /** The verdict is `undecided` just if this interval has 0 in it, or if there is none. */
  deciding: { look: "sequential" | "final"; interval: Interval } | null;
  verdict: Verdict | null;
  /** Why a figure is missing, or why there can be no verdict yet. */
  why?: string;
}

export const NO_COMPARISON: Comparison = {
  difference: null,
  interval: null,
  lift: null,
  liftInterval: null,
  sequentialInterval: null,
  finalInterval: null,
  deciding: null,
  verdict: null,
};

/** 1 if it is all above 0, -1 if it is all below, and otherwise 0. */
export const sideOf = (interval: Interval | null | undefined): number =>
  interval ? Number(interval[0] > 0) - Number(interval[1] < 0) : 0;

export const distanceFromZero = ([low, high]: Interval): number => Math.max(0, low, -high);

const spreadForVerdict = ({ spread, why }: Estimate): Spread | undefined =>
  why ? undefined : spread;

function atFinalLook(sample: Sample | undefined): Pick<Comparison, "finalInterval" | "deciding"> {
  const estimate = sample && estimateOf(sample.strata, sample.kind);
  if (!estimate) return { finalInterval: null, deciding: null };
  const alpha = FINAL_ALPHA / sample.verdicts;
  const [finalInterval, spread] = [intervalOf(estimate, alpha), spreadForVerdict(estimate)];
  if (!finalInterval || !spread) return { finalInterval, deciding: null };
  const margin = oneLookMultiple(alpha, spread.degrees) * spread.cautiousError;
  const interval: Interval = [
    Math.min(finalInterval[0], estimate.difference - margin),
    Math.max(finalInterval[1], estimate.difference + margin),
  ];
  return { finalInterval, deciding: { look: "final", interval } };
}

/** The surer of the two. If they disagree it is the sequential one, which has all of the data. */
function decidingOne(
  sequential: Comparison["deciding"],
  final: Comparison["deciding"],
): Comparison["deciding"] {
  if (!sequential || !final) return final ?? sequential;
  const disagree = sideOf(sequential.interval) * sideOf(final.interval) < 0;
  return disagree || distanceFromZero(sequential.interval) > distanceFromZero(final.interval)
    ? sequential
    : final;
}

/** @param final The sample of the final look, once that has been taken. */
export function compare(sample: Sample, method: Method, final?: Sample): Comparison {
  const estimate = estimateOf(sample.strata, sample.kind);
  if (!estimate) return { ...NO_COMPARISON, why: "there is nobody to compare" };
  const { base, difference, spread, why } = estimate;
  const alpha = method.hasFinalLook ? ALPHA - FINAL_ALPHA : ALPHA;
  const atAnyTime = (n: number, error: number, verdicts: number): Interval =>
    around(difference, error * sequentialMultiple(n, method.plannedParticipants, alpha / verdicts));

  const trusted = spreadForVerdict(estimate);
  const sequential: Comparison["deciding"] = trusted
    ? { look: "sequential", interval: atAnyTime(trusted.n, trusted.cautiousError, sample.verdicts) }
    : null;
  const last = atFinalLook(final);
  const deciding = decidingOne(sequential, last.deciding);
  const gain = sideOf(deciding?.interval) * (method.better === "higher" ? 1 : -1);
  return {
    difference,
    interval: intervalOf(estimate, ALPHA),
    lift: base ? difference / Math.abs(base) : null,
    liftInterval: liftIntervalOf(estimate, ALPHA),
    sequentialInterval: spread ? atAnyTime(spread.n, spread.error, 1) : null,
    finalInterval: last.finalInterval,
    deciding,
    verdict: gain ? (gain > 0 ? "better" : "worse") : "undecided",
    ...(why && { why }),
  };
}
