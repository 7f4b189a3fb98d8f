/** A branch against control, as pure functions of sufficient statistics. */
import jStat from "jstat";
import { pooled, slopeOf, valueOf, varianceOf, type Moments } from "./moments.js";
import { ALPHA, sequentialMultiple } from "./sequential.js";

const Z = 1.959963984540054;
/** With fewer events than this expected in either branch, the normal approximation misleads. */
const FEWEST_EVENTS = 5;

export type Interval = [low: number, high: number];
export type Verdict = "better" | "worse" | "undecided";

/** Those who were enrolled under one set of weights. */
export interface Stratum {
  /** Its participants in all branches. */
  size: number;
  control: Moments;
  treated: Moments;
}

export interface Method {
  isProportion: boolean;
  better: "higher" | "lower";
  plannedParticipants: number;
  /** How many verdicts share α. */
  verdicts: number;
}

export interface Comparison {
  difference: number | null;
  interval: Interval | null;
  lift: number | null;
  liftInterval: Interval | null;
  sequentialInterval: Interval | null;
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
  verdict: null,
};

const around = (centre: number, margin: number): Interval => [centre - margin, centre + margin];
export const hasValue = (group: Moments): boolean => Number.isFinite(valueOf(group));

/** Wilson's interval for a proportion. */
function wilson({ n, mean: { value: p } }: Moments): Interval {
  const centre = (p + (Z * Z) / (2 * n)) / (1 + (Z * Z) / n);
  return around(
    centre,
    (Z * Math.sqrt((p * (1 - p)) / n + (Z / (2 * n)) ** 2)) / (1 + (Z * Z) / n),
  );
}

/** Newcombe's interval. Over several strata, the distances to Wilson's limits add as variances do. */
function newcombe(strata: Stratum[], total: number, difference: number): Interval {
  let [below, above] = [0, 0];
  for (const { size, control, treated } of strata) {
    const [a, b] = [control.mean.value, treated.mean.value];
    const [[aLow, aHigh], [bLow, bHigh]] = [wilson(control), wilson(treated)];
    below += (size / total) ** 2 * ((b - bLow) ** 2 + (aHigh - a) ** 2);
    above += (size / total) ** 2 * ((bHigh - b) ** 2 + (a - aLow) ** 2);
  }
  return [difference - Math.sqrt(below), difference + Math.sqrt(above)];
}

function hasEnoughEvents(control: Moments, treated: Moments, isProportion: boolean): boolean {
  const share = (control.nonZero + treated.nonZero) / (control.n + treated.n);
  const rarer = isProportion ? Math.min(share, 1 - share) : share;
  return (
    rarer * Math.min(control.n, treated.n) >= FEWEST_EVENTS && Math.min(control.n, treated.n) >= 10
  );
}

export function compare(allStrata: readonly Stratum[], method: Method): Comparison {
  const strata = allStrata.filter(({ control, treated }) => hasValue(control) && hasValue(treated));
  if (!strata.length) return { ...NO_COMPARISON, why: "there is nobody to compare" };
  const total = strata.reduce((sum, { size }) => sum + size, 0);
  const weighted = (of: (stratum: Stratum) => number): number =>
    strata.reduce((sum, stratum) => sum + (stratum.size / total) * of(stratum), 0);
  const whole = {
    control: pooled(strata.map(({ control }) => control)),
    treated: pooled(strata.map(({ treated }) => treated)),
  };
  const theta = slopeOf(pooled([whole.control, whole.treated]));
  const adjusted = (group: Moments): number => valueOf(group) - theta * group.mean.covariate;
  const isPlainProportion = method.isProportion && !theta;

  /** The variance of a branch's pooled mean. */
  const meanVariance = (side: "control" | "treated", scale = 1): number =>
    weighted((stratum) => {
      // One participant shows no spread, so the whole branch's stands in.
      const group = stratum[side].n > 1 ? stratum[side] : whole[side];
      const unbiasing = isPlainProportion ? (group.n - 1) / group.n : 1;
      return (
        ((stratum.size / total) * unbiasing * varianceOf(group, theta, scale)) / stratum[side].n
      );
    });

  const base = weighted(({ control }) => valueOf(control));
  const difference = weighted(({ control, treated }) => adjusted(treated) - adjusted(control));
  const known: Comparison = {
    ...NO_COMPARISON,
    difference,
    interval: isPlainProportion ? newcombe(strata, total, difference) : null,
    lift: base ? difference / Math.abs(base) : null,
    verdict: "undecided",
  };
  const [nA, nB] = [whole.control.n, whole.treated.n];
  if (Math.min(nA, nB) < 2) return { ...known, why: "a branch has only one participant" };
  const [a, b] = [meanVariance("control"), meanVariance("treated")];
  // None against all has no spread either, but one dissenter in each branch would give this much.
  const variance = a + b || (isPlainProportion && difference ? 1 / nA ** 2 + 1 / nB ** 2 : 0);
  if (!variance) return { ...known, why: "within each branch, everyone has the same value" };

  const error = Math.sqrt(variance);
  const welchDegrees = (a + b) ** 2 / (a ** 2 / (nA - 1) + b ** 2 / (nB - 1));
  const t = welchDegrees < 1e5 ? jStat.studentt.inv(1 - ALPHA / 2, welchDegrees) : Z;
  const ratio = weighted(({ treated }) => valueOf(treated)) / base;
  const liftError = Math.sqrt(b + meanVariance("control", ratio)) / Math.abs(base);
  const margin = (alpha: number): number =>
    error * sequentialMultiple(nA + nB, method.plannedParticipants, alpha);
  const figures: Comparison = {
    ...known,
    interval: known.interval ?? around(difference, t * error),
    liftInterval: known.lift !== null && liftError ? around(known.lift, t * liftError) : null,
    sequentialInterval: around(difference, margin(ALPHA)),
  };
  if (!hasEnoughEvents(whole.control, whole.treated, method.isProportion))
    return { ...figures, why: "there are too few events for a verdict" };
  // A small branch often lacks a heavy tail that a large one shows, and then looks surer than it is.
  // If the branches didn't differ they would share one spread, so a verdict must hold with that too.
  const sharedVariance = weighted(({ size, control, treated }) => {
    const [x, y] =
      control.n > 1 && treated.n > 1 ? [control, treated] : [whole.control, whole.treated];
    const each =
      ((x.n - 1) * varianceOf(x, theta) + (y.n - 1) * varianceOf(y, theta)) / (x.n + y.n - 2);
    return (size / total) * each * (1 / control.n + 1 / treated.n);
  });
  const caution = Math.max(1, Math.sqrt(sharedVariance) / error);
  if (Math.abs(difference) <= caution * margin(ALPHA / method.verdicts)) return figures;
  return {
    ...figures,
    verdict: difference > 0 === (method.better === "higher") ? "better" : "worse",
  };
}
