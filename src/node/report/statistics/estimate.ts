/** The difference between a branch and control, and how sure it is. */
import { jStat } from "./distributions.js";
import { pooled, slopeOf, valueOf, varianceOf, type Moments } from "./moments.js";

/** With fewer events than this expected in either branch, the normal approximation misleads. */
const FEWEST_EVENTS = 5;
/** In a branch: for a verdict, and for a ratio's interval those with a denominator. */
export const FEWEST_PARTICIPANTS = 10;

export type Interval = [low: number, high: number];

/** Those who were enrolled under one set of weights. */
export interface Stratum {
  control: Moments;
  treated: Moments;
}

export interface WeightedStratum extends Stratum {
  /** Its part in every figure. The parts add up to 1. */
  share: number;
}

export interface Estimate {
  strata: WeightedStratum[];
  /** All of those strata as one. */
  whole: Stratum;
  /** Control's value. */
  base: number;
  difference: number;
  /** It is a share of participants, with no covariate. */
  isPlainProportion: boolean;
  /** Missing if there is nothing to judge the difference by. */
  spread?: Spread;
  /** Why there is no spread, or why it can't be trusted for a verdict. */
  why?: string;
}

export interface Spread {
  /** The difference's standard error. */
  error: number;
  /** The same, or what it would be if the branches shared one spread, whichever is more. */
  cautiousError: number;
  /** Welch's degrees of freedom. */
  degrees: number;
  /** The variance of the branch's value, less `ratio` times control's. */
  varianceAt(ratio: number): number;
}

export const around = (centre: number, margin: number): Interval => [
  centre - margin,
  centre + margin,
];
const hasValue = (group: Moments): boolean => Number.isFinite(valueOf(group));

/** How many standard errors wide half of an interval for one look is. */
export const oneLookMultiple = (alpha: number, degrees = Infinity): number =>
  degrees < 1e5
    ? jStat.studentt.inv(1 - alpha / 2, degrees)
    : jStat.normal.inv(1 - alpha / 2, 0, 1);

/** How much a set of weights counts, by its two branches' sizes, as in Cochran-Mantel-Haenszel. */
export const weightOf = (a: { n: number }, b: { n: number }): number => (a.n * b.n) / (a.n + b.n);

/** The strata that have both branches, each with its share. */
export function weighted(all: readonly Stratum[]): WeightedStratum[] {
  const strata = all.filter(({ control, treated }) => hasValue(control) && hasValue(treated));
  const total = strata.reduce((sum, { control, treated }) => sum + weightOf(control, treated), 0);
  return strata.map((stratum) => ({
    ...stratum,
    share: weightOf(stratum.control, stratum.treated) / total,
  }));
}

export const meanOver = (
  strata: WeightedStratum[],
  of: (each: WeightedStratum) => number,
): number => strata.reduce((sum, stratum) => sum + stratum.share * of(stratum), 0);

/** Wilson's interval for a proportion. */
function wilson(n: number, p: number, z: number): Interval {
  const centre = (p + (z * z) / (2 * n)) / (1 + (z * z) / n);
  return around(
    centre,
    (z * Math.sqrt((p * (1 - p)) / n + (z / (2 * n)) ** 2)) / (1 + (z * z) / n),
  );
}

/**
 * How far Newcombe's interval reaches below and above the difference in the shares that have a value
 * other than 0. Over several strata, the distances to Wilson's limits add as variances do.
 */
export function newcombeReach({ strata }: Estimate, z: number): [below: number, above: number] {
  let [below, above] = [0, 0];
  for (const { share, control, treated } of strata) {
    const [a, b] = [control.nonZero / control.n, treated.nonZero / treated.n];
    const [[aLow, aHigh], [bLow, bHigh]] = [wilson(control.n, a, z), wilson(treated.n, b, z)];
    below += share ** 2 * ((b - bLow) ** 2 + (aHigh - a) ** 2);
    above += share ** 2 * ((bHigh - b) ** 2 + (a - aLow) ** 2);
  }
  return [Math.sqrt(below), Math.sqrt(above)];
}

/** For the difference, at one look. */
export function intervalOf(estimate: Estimate, alpha: number): Interval | null {
  const { difference, spread, isPlainProportion } = estimate;
  if (isPlainProportion) {
    const [below, above] = newcombeReach(estimate, oneLookMultiple(alpha));
    return [difference - below, difference + above];
  }
  return spread ? around(difference, oneLookMultiple(alpha, spread.degrees) * spread.error) : null;
}

function hasEnoughEvents({ control, treated }: Stratum, isProportion: boolean): boolean {
  const share = (control.nonZero + treated.nonZero) / (control.n + treated.n);
  const rarer = isProportion ? Math.min(share, 1 - share) : share;
  const fewer = Math.min(control.n, treated.n);
  return rarer * fewer >= FEWEST_EVENTS && fewer >= FEWEST_PARTICIPANTS;
}

/**
 * A small branch often lacks a heavy tail that a large one shows, and then looks surer than it is.
 * If the branches didn't differ they would share one spread, so a verdict must hold with that too.
 */
function sharedVariance(strata: WeightedStratum[], whole: Stratum, theta: number): number {
  return meanOver(strata, (stratum) => {
    const { share, control, treated } = stratum;
    const { control: x, treated: y } = control.n > 1 && treated.n > 1 ? stratum : whole;
    const each =
      ((x.n - 1) * varianceOf(x, theta) + (y.n - 1) * varianceOf(y, theta)) / (x.n + y.n - 2);
    return share * each * (1 / control.n + 1 / treated.n);
  });
}

/** Undefined if no stratum has both branches. */
export function estimateOf(
  all: readonly Stratum[],
  kind: "proportion" | "mean" | "ratio",
): Estimate | undefined {
  const strata = weighted(all);
  if (!strata.length) return undefined;
  const whole = {
    control: pooled(strata.map(({ control }) => control)),
    treated: pooled(strata.map(({ treated }) => treated)),
  };
  const theta = slopeOf(pooled([whole.control, whole.treated]));
  const adjusted = (group: Moments): number => valueOf(group) - theta * group.mean.covariate;
  const isPlainProportion = kind === "proportion" && !theta;
  const base = meanOver(strata, ({ control }) => valueOf(control));
  const difference = meanOver(
    strata,
    ({ control, treated }) => adjusted(treated) - adjusted(control),
  );
  const known = { strata, whole, base, difference, isPlainProportion };

  const [nA, nB] = [whole.control.n, whole.treated.n];
  const withDenominator = Math.min(whole.control.withDenominator, whole.treated.withDenominator);
  if (kind === "ratio" && withDenominator < FEWEST_PARTICIPANTS) {
    const why = `a ratio needs ${FEWEST_PARTICIPANTS} participants with a denominator in each branch, and one has ${withDenominator}`;
    return { ...known, why };
  }
  if (Math.min(nA, nB) < 2) return { ...known, why: "a branch has only one participant" };

  /** The variance of a branch's pooled mean. */
  const meanVariance = (side: keyof Stratum, scale = 1): number =>
    meanOver(strata, (stratum) => {
      // One participant shows no spread, so the whole branch's stands in.
      const group = stratum[side].n > 1 ? stratum[side] : whole[side];
      const unbiasing = isPlainProportion ? (group.n - 1) / group.n : 1;
      return (stratum.share * unbiasing * varianceOf(group, theta, scale)) / stratum[side].n;
    });
  const [a, b] = [meanVariance("control"), meanVariance("treated")];
  // None against all has no spread either, but one dissenter in each branch would give this much.
  const variance = a + b || (isPlainProportion && difference ? 1 / nA ** 2 + 1 / nB ** 2 : 0);
  if (!variance) return { ...known, why: "within each branch, everyone has the same value" };

  const spread: Spread = {
    error: Math.sqrt(variance),
    cautiousError: Math.sqrt(Math.max(variance, sharedVariance(strata, whole, theta))),
    degrees: (a + b) ** 2 / (a ** 2 / (nA - 1) + b ** 2 / (nB - 1)),
    varianceAt: (ratio) => b + meanVariance("control", ratio),
  };
  return hasEnoughEvents(whole, kind === "proportion")
    ? { ...known, spread }
    : { ...known, spread, why: "there are too few events for a verdict" };
}
