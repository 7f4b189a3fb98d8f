/** Results in words. Each sentence quotes the look that its verdict rests on. */
import type { Measurement } from "../measurements.js";
import { isProportion } from "../plan.js";
import { branchIn, decidingLookOf, isDecided, type BranchResult, type Result } from "../results.js";
import type { Look } from "../statistics/compare.js";
import { liftOf } from "../statistics/lift.js";
import { asLift, decimal, percent, range, signed } from "../words.js";

export interface Advice {
  summary: string;
  reasons: string[];
  next: string[];
}

type Kind = Pick<Result, "type">;

export const namesOf = (some: Measurement[]): string[] =>
  some.map(({ metric }) => `"${metric.name}"`);

export const valueText = (kind: Kind, value: number | null): string =>
  value !== null && isProportion(kind) ? percent(value) : decimal(value);

/** Below one point, a third digit is only noise. */
const inPoints = (share: number): number =>
  Math.abs(share) < 0.01 ? Number((100 * share).toPrecision(2)) : 100 * share;

/** One difference, or the two ends of a range. Between two shares, it is in percentage points. */
export const differenceRange = (kind: Kind, bounds: readonly number[]): string =>
  isProportion(kind)
    ? `${range(bounds, (bound) => signed(inPoints(bound)))} points`
    : range(bounds, signed);

/** The size of a difference, with no sign. */
export const sizeText = (kind: Kind, size: number): string =>
  differenceRange(kind, [Math.abs(size)])
    .slice(1)
    .replace(/^1 points/, "1 point");

function figuresText(
  kind: Kind,
  value: number | null,
  compared: Pick<Look, "base" | "difference">,
): string {
  const lift = liftOf(compared);
  return `${valueText(kind, value)} against ${valueText(kind, compared.base)}${lift === null ? "" : `, a lift of ${asLift(lift)}`}`;
}

/** A branch against control on all of the data, whichever look decides. */
export function plainComparisonText(result: Result, name: string): string {
  const { value, base, difference } = branchIn(result, name);
  return figuresText(result, value, { base: base!, difference: difference! });
}

/** A branch against control at one look, by default the one that decides. */
export const comparisonText = (
  result: Result,
  branch: BranchResult,
  look = decidingLookOf(branch),
): string =>
  look?.look === "final"
    ? `at the final look, ${figuresText(result, branch.atFinalLook!.value, look)}`
    : plainComparisonText(result, branch.name);

/** A clause. */
export const effectRange = (result: Result, { interval }: Pick<Look, "interval">): string =>
  `the difference is within ${differenceRange(result, interval)}`;

/** A sentence, for a branch that is better or worse. */
export const verdictText = (result: Result, branch: BranchResult, control: string): string =>
  `${branch.name} is ${branch.verdict} than ${control} on "${result.name}": ${comparisonText(result, branch)}.`;

/** A sentence for each branch that has a verdict, the best first. */
export function findingsIn(some: Measurement[], control: string): string[] {
  const gain = (branch: BranchResult): number =>
    Math.abs(decidingLookOf(branch)!.difference) * (branch.verdict === "better" ? 1 : -1);
  return some.flatMap(({ result }) =>
    result.branches
      .filter(isDecided)
      .sort((a, b) => gain(b) - gain(a))
      .map((branch) => verdictText(result, branch, control)),
  );
}

export const rangesIn = (some: Measurement[], branches: string[]): string[] =>
  some.flatMap(({ result }) =>
    result.branches
      .filter(({ name, deciding }) => deciding && branches.includes(name))
      .map(
        ({ name, deciding }) =>
          `For ${name} on "${result.name}", ${effectRange(result, deciding!)}.`,
      ),
  );

export function undecidedOn(some: Measurement[], control: string): string[] {
  const names = namesOf(some).join(" or ");
  const branches = some.flatMap(({ result }) => result.branches);
  if (!some.length || branches.some(isDecided)) return [];
  return branches.some(({ verdict }) => verdict)
    ? [`Undecided: no branch is shown to differ from ${control} on ${names}.`]
    : [`Nothing can be compared on ${names}.`];
}
