/** How many participants a study needs. */
import jStat from "jstat";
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
