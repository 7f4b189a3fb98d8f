/** Results in words. */
import { isProportion } from "../observations.js";
import { branchIn, isDecided, type BranchResult, type Result } from "../results.js";
import { sideOf } from "../statistics/compare.js";
import { asLift, decimal, percent, range, signed } from "../words.js";

export const valueText = (result: Result, value: number | null): string =>
  value !== null && isProportion(result) ? percent(value) : decimal(value);

/** One difference, or the two ends of a range. Between two shares, it is in percentage points. */
export const differenceRange = (result: Result, bounds: readonly number[]): string =>
  isProportion(result)
    ? `${range(bounds, (bound) => signed(100 * bound))} points`
    : range(bounds, signed);

export const against = (result: Result, branch: BranchResult, control: string): string =>
  `${valueText(result, branch.value)} against ${valueText(result, branchIn(result, control).value)}`;

/** A clause, for a branch that has an interval. */
export const effectRange = (result: Result, { interval, liftInterval }: BranchResult): string =>
  liftInterval
    ? `the lift is within ${range(liftInterval, asLift)}`
    : `the difference is within ${differenceRange(result, interval!)}`;

/** A sentence for each branch that has a verdict, the best first. */
export function findingsOf(result: Result, control: string): string[] {
  const gain = ({ verdict, difference }: BranchResult): number =>
    Math.abs(difference!) * (verdict === "better" ? 1 : -1);
  return result.branches
    .filter(isDecided)
    .sort((a, b) => gain(b) - gain(a))
    .map((branch) => {
      const lift = branch.lift === null ? "" : `, a lift of ${asLift(branch.lift)}`;
      return `${branch.name} is ${branch.verdict} than ${control} on "${result.name}": ${against(result, branch, control)}${lift}.`;
    });
}

/** A sentence, if a reader would take the branch's 95% interval for a verdict that it doesn't have. */
export function whyUndecided(result: Result, branch: BranchResult): string[] {
  const { name, verdict, interval, liftInterval, deciding, why } = branch;
  if (verdict !== "undecided" || !(sideOf(interval) || sideOf(liftInterval))) return [];
  const start = `${name}'s 95% interval on "${result.name}" excludes zero, but`;
  if (!deciding) return [`${start} no interval decides yet, as ${why}.`];
  const which = deciding.look === "final" ? "final look's" : "sequential";
  return [`${start} the ${which} interval decides, and that has zero in it.`];
}
