/** A branch against control, and the verdict, as pure functions of sufficient statistics. */
import {
  around,
  estimateOf,
  intervalOf,
  oneLookMultiple,
  type Estimate,
  type Interval,
  type Stratum,
} from "./estimate.js";
import { liftIntervalOf, liftOf } from "./lift.js";
import { rareEventInterval } from "./rare-events.js";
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
  /** A guardrail has an interval however rare its event is, since it must say what harm is possible. */
  isGuardrail?: boolean;
}

/** What a verdict can rest on: all of the data so far, or the final look's. */
export interface Look {
  look: "sequential" | "final";
  /** Control's value. */
  base: number;
  difference: number;
  /** At its share of α. */
  interval: Interval;
}

export interface Comparison {
  /** Control's value, under the weights that this branch has had too. */
  base: number | null;
  difference: number | null;
  interval: Interval | null;
  lift: number | null;
  liftInterval: Interval | null;
  sequentialInterval: Interval | null;
  finalInterval: Interval | null;
  /** The verdict is `undecided` just if this interval has 0 in it, or if there is none. */
  deciding: Pick<Look, "look" | "interval"> | null;
  /** Those that have enough data. `deciding` is one of them. */
  looks: Look[];
  verdict: Verdict | null;
  /** Why a figure is missing, or why there can be no verdict yet. */
  why?: string;
}

export const NO_COMPARISON: Comparison = {
  base: null,
  difference: null,
  interval: null,
  lift: null,
  liftInterval: null,
  sequentialInterval: null,
  finalInterval: null,
  deciding: null,
  looks: [],
  verdict: null,
};

/** 1 if it is all above 0, -1 if it is all below, and otherwise 0. */
export const sideOf = (interval: Interval | null | undefined): number =>
  interval ? Number(interval[0] > 0) - Number(interval[1] < 0) : 0;

export const distanceFromZero = ([low, high]: Interval): number => Math.max(0, low, -high);

/** The most that an interval allows in a direction, which is 1 or -1. */
export const reachOf = ([low, high]: Interval, direction: number): number =>
  direction > 0 ? high : -low;

function lookAt(
  look: Look["look"],
  estimate: Estimate,
  multiple: number,
  { isGuardrail }: Method,
): Look | undefined {
  const { base, difference, spread, why } = estimate;
  const interval = why
    ? isGuardrail && rareEventInterval(estimate, multiple)
    : around(difference, multiple * spread!.cautiousError);
  return interval ? { look, base, difference, interval } : undefined;
}

function atFinalLook(
  sample: Sample | undefined,
  method: Method,
): { finalInterval: Interval | null; look?: Look } {
  const estimate = sample && estimateOf(sample.strata, sample.kind);
  if (!estimate) return { finalInterval: null };
  const alpha = FINAL_ALPHA / sample.verdicts;
  const finalInterval = intervalOf(estimate, alpha);
  const look = lookAt("final", estimate, oneLookMultiple(alpha, estimate.spread?.degrees), method);
  if (!look || !finalInterval) return { finalInterval, look };
  const [low, high] = look.interval;
  const interval: Interval = [Math.min(finalInterval[0], low), Math.max(finalInterval[1], high)];
  return { finalInterval, look: { ...look, interval } };
}

/**
 * The surer of the two. If they disagree it is the sequential one, which has all of the data. For a
 * guardrail on which neither has a verdict, it is the one that rules out more harm.
 */
function decidingOne([sequential, final]: Look[], method: Method): Look | undefined {
  if (!sequential || !final) return sequential;
  const [a, b] = [sequential.interval, final.interval];
  const towardsHarm = method.better === "higher" ? -1 : 1;
  if (method.isGuardrail && !sideOf(a) && !sideOf(b))
    return reachOf(a, towardsHarm) < reachOf(b, towardsHarm) ? sequential : final;
  const disagree = sideOf(a) * sideOf(b) < 0;
  return disagree || distanceFromZero(a) > distanceFromZero(b) ? sequential : final;
}

/** @param final The sample of the final look, once that has been taken. */
export function compare(sample: Sample, method: Method, final?: Sample): Comparison {
  const estimate = estimateOf(sample.strata, sample.kind);
  if (!estimate) return { ...NO_COMPARISON, why: "there is nobody to compare" };
  const { whole, base, difference, spread, why } = estimate;
  const alpha = method.hasFinalLook ? ALPHA - FINAL_ALPHA : ALPHA;
  const atAnyTime = (verdicts: number): number =>
    sequentialMultiple(
      whole.control.n + whole.treated.n,
      method.plannedParticipants,
      alpha / verdicts,
    );

  const last = atFinalLook(final, method);
  const sequential = lookAt("sequential", estimate, atAnyTime(sample.verdicts), method);
  const looks = [sequential, last.look].filter((look) => look !== undefined);
  const deciding = decidingOne(looks, method);
  const gain = sideOf(deciding?.interval) * (method.better === "higher" ? 1 : -1);
  return {
    base,
    difference,
    interval: intervalOf(estimate, ALPHA),
    lift: liftOf(estimate),
    liftInterval: liftIntervalOf(estimate, ALPHA),
    sequentialInterval: spread ? around(difference, spread.error * atAnyTime(1)) : null,
    finalInterval: last.finalInterval,
    deciding: deciding ? { look: deciding.look, interval: deciding.interval } : null,
    looks,
    verdict: gain ? (gain > 0 ? "better" : "worse") : "undecided",
    ...(why && !gain && { why }),
  };
}
