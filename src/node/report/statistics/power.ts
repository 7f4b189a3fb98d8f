/** How many participants a study needs. */
import { jStat } from "./distributions.js";
import { oneLookMultiple } from "./estimate.js";
import { ALPHA, FINAL_ALPHA, sequentialMultiple } from "./sequential.js";

export interface Design {
  /** Control's rate, or with `sd` its mean. */
  baseline: number;
  /** The relative change to find, such as 0.05. */
  lift: number;
  sd?: number;
  branches: number;
  power: number;
}

export interface Sizes {
  /** For one look, at the end. */
  perBranch: number;
  /** For a verdict, with all branches' participants as the plan's `plannedParticipants`. */
  perBranchSequential: number;
  /** For a verdict at the plan's `finalLook`. */
  perBranchFinal: number;
}

const normalQuantile = (p: number): number => jStat.normal.inv(p, 0, 1);

export function sampleSizes({ baseline, lift, sd, branches, power }: Design): Sizes {
  const effect = Math.abs(baseline * lift);
  const alpha = ALPHA / (branches - 1);
  const spread = (...rates: number[]): number =>
    sd === undefined ? Math.sqrt(rates.reduce((sum, p) => sum + p * (1 - p), 0)) : sd * Math.SQRT2;
  const [treated, middle] = [baseline * (1 + lift), baseline * (1 + lift / 2)];
  const needed = (multiple: number): number =>
    ((multiple * spread(middle, middle) + normalQuantile(power) * spread(baseline, treated)) /
      effect) **
    2;
  const z = oneLookMultiple(alpha);
  // Guenther's term, for a t test in place of a z test.
  const forT = sd === undefined ? 0 : (z * z) / 4;
  return {
    perBranch: Math.ceil(needed(z) + forT),
    perBranchSequential: Math.ceil(needed(sequentialMultiple(2, branches, alpha)) + forT),
    perBranchFinal: Math.ceil(needed(oneLookMultiple(FINAL_ALPHA / (branches - 1))) + forT),
  };
}

/** The share of those who count that is taken to leave before they act. */
export const LEAVERS = 0.1;
/** The share that is taken to withdraw, or not to count for another reason. */
export const UNCOUNTED = 0.05;

/** Of those who enrol, the share that can be relied on to count. */
export const countingShare = (exposed: number): number => exposed * (1 - UNCOUNTED);

/** Leavers count with nothing, in every branch. That shrinks the effect more than it does the noise. */
export function sizesWithLeavers(design: Design): Sizes {
  const { baseline, sd } = design;
  const stay = 1 - LEAVERS;
  return sampleSizes({
    ...design,
    baseline: stay * baseline,
    sd: sd && Math.sqrt(stay * (sd ** 2 + LEAVERS * baseline ** 2)),
  });
}

const HALVINGS = 60;
/** For a mean, which has no bound of its own. */
const LARGEST_LIFT = 1e6;

/**
 * The smallest lift that a final look on so many can show, with leavers. Null if even the largest one takes more.
 * @param direction 1 for a rise, and -1 for a fall.
 */
export function smallestLiftFor(
  perBranch: number,
  design: Omit<Design, "lift">,
  direction: number,
): number | null {
  const isEnough = (size: number): boolean =>
    sizesWithLeavers({ ...design, lift: direction * size }).perBranchFinal <= perBranch;
  const largestOfRate = direction > 0 ? 1 / design.baseline - 1 : 1;
  let [low, high] = [0, design.sd === undefined ? largestOfRate : LARGEST_LIFT];
  if (!isEnough(high)) return null;
  for (let step = 0; step < HALVINGS; step++) {
    const middle = (low + high) / 2;
    if (isEnough(middle)) high = middle;
    else low = middle;
  }
  return high;
}
