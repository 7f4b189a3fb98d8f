/** How much harm a guardrail's result leaves possible, against what the plan accepts. */
import { directionOf, type Metric } from "./plan.js";
import { branchIn, type BranchResult, type Result } from "./results.js";
import { reachOf } from "./statistics/compare.js";

type Guardrail = Pick<Metric, "better" | "largestHarm">;

/** The most harm that the deciding interval allows. With no `better`, any move counts. */
export function possibleHarmOf(guardrail: Guardrail, { deciding }: BranchResult): number {
  if (!deciding) return Infinity;
  const directions = guardrail.better ? [-directionOf(guardrail)] : [-1, 1];
  return Math.max(...directions.map((direction) => reachOf(deciding.interval, direction)));
}

export const isWithinLargestHarm = (guardrail: Guardrail, branch: BranchResult): boolean =>
  !!guardrail.largestHarm && possibleHarmOf(guardrail, branch) <= guardrail.largestHarm;

/** The result itself or the one from enrolment, whichever leaves more harm possible for a branch. */
export function lessReassuringOf(result: Result, name: string): Result {
  const { fromEnrolment } = result;
  if (!fromEnrolment || !branchIn(fromEnrolment, name).deciding) return result;
  const harmIn = (each: Result): number => possibleHarmOf(each, branchIn(each, name));
  return harmIn(fromEnrolment) > harmIn(result) ? fromEnrolment : result;
}

export const holdsFor = (result: Result, name: string): boolean =>
  isWithinLargestHarm(result, branchIn(lessReassuringOf(result, name), name));
