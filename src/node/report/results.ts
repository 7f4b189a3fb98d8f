/** Each branch's result for a metric, from its participants' values. */
import { denominatorAt, type Observed } from "./observations.js";
import { directionOf, isProportion, type Metric } from "./plan.js";
import {
  compare,
  NO_COMPARISON,
  sideOf,
  type Comparison,
  type Look,
  type Sample,
} from "./statistics/compare.js";
import { FEWEST_PARTICIPANTS, meanOver, weighted } from "./statistics/estimate.js";
import { noMoments, observe, pooled, valueOf, type Moments } from "./statistics/moments.js";

export interface Figures {
  n: number;
  value: number | null;
}

export interface BranchResult extends Comparison, Figures {
  name: string;
  /** Null until the final look is taken. */
  atFinalLook: Figures | null;
}

export interface Result {
  name: string;
  type: Metric["type"];
  role: NonNullable<Metric["role"]>;
  /** The trait that its differences are adjusted for. The values aren't. */
  covariate?: string;
  better?: Metric["better"];
  smallestLift?: number;
  largestHarm?: number;
  branches: BranchResult[];
  /** For a guardrail in a plan about the exposed: the same among all who enrolled, from then on. */
  fromEnrolment?: Result;
}

export interface Arms {
  branches: readonly string[];
  /** Undefined if the study has no such branch, so that nothing is compared. */
  control: string | undefined;
  plannedParticipants: number;
  hasFinalLook: boolean;
  /** How many metrics, or segments, share α. */
  sharing: number;
}

/** A metric's sufficient statistics, by the branches' places. */
interface Table {
  /** A row for each set of weights. */
  rows: Moments[][];
  wholes: Moments[];
  /** A branch against control. */
  sampleOf(index: number): Sample;
}

function kindOf(metric: Metric, { values }: Observed): Sample["kind"] {
  if (metric.type === "ratio") return "ratio";
  // A sum that is 1 for some and 0 for the rest is a conversion in all but name.
  const isBinary =
    isProportion(metric) ||
    (metric.type === "sum" &&
      values.every((value) => value === 0 || value === 1) &&
      values.some((value) => value !== values[0]));
  return isBinary ? "proportion" : "mean";
}

function tableOf(metric: Metric, observed: Observed, arms: Arms): Table {
  const { branches } = arms;
  const places = new Map(branches.map((name, index) => [name, index]));
  const cells = new Map<number, Moments[]>();
  const { people, values, covariates } = observed;
  for (let index = 0; index < people.length; index++) {
    const { stratum, branch } = people[index]!;
    const row = cells.get(stratum) ?? cells.set(stratum, branches.map(noMoments)).get(stratum)!;
    observe(row[places.get(branch)!]!, {
      value: values[index]!,
      denominator: denominatorAt(observed, index),
      covariate: covariates ? covariates[index]! : 0,
    });
  }
  const rows = [...cells.values()];
  const wholes = branches.map((_, index) => pooled(rows.map((row) => row[index]!)));
  const base = places.get(arms.control!)!;
  // A branch that is too small for a verdict takes none of α.
  const contenders = wholes.filter(({ n }, index) => index !== base && n >= FEWEST_PARTICIPANTS);
  const [kind, verdicts] = [
    kindOf(metric, observed),
    Math.max(1, contenders.length) * arms.sharing,
  ];
  const sampleOf = (index: number): Sample => ({
    strata: rows.map((row) => ({ control: row[base]!, treated: row[index]! })),
    kind,
    verdicts,
  });
  return { rows, wholes, sampleOf };
}

/**
 * Pooled as the differences are, or a change of weights would show in it. Control is weighed against
 * all of the other branches together.
 */
function valueIn({ rows, wholes }: Table, index: number, base: number): number | null {
  const strata = weighted(
    (base < 0 ? [] : rows).map((row) => ({
      control: index === base ? pooled(row.toSpliced(base, 1)) : row[base]!,
      treated: row[index]!,
    })),
  );
  const value = strata.length
    ? meanOver(strata, ({ treated }) => valueOf(treated))
    : valueOf(wholes[index]!);
  return Number.isFinite(value) ? value : null;
}

/** More is better by default, which for a guardrail such as errors would call harm a gain, and a gain harm. */
const withoutGuess = (comparison: Comparison, { role, better }: Metric): Comparison =>
  role === "guardrail" && !better && sideOf(comparison.deciding?.interval)
    ? { ...comparison, verdict: null, why: "the plan doesn't say which way is better" }
    : comparison;

/** @param atFinalLook The values that the final look is taken on, once it is due. */
export function resultOf(
  metric: Metric,
  observed: Observed,
  arms: Arms,
  atFinalLook?: Observed,
): Result {
  const table = tableOf(metric, observed, arms);
  const final = atFinalLook && tableOf(metric, atFinalLook, arms);
  const base = arms.branches.indexOf(arms.control!);
  const { better, smallestLift, largestHarm } = metric;
  const method = { ...arms, better: better ?? "higher", isGuardrail: metric.role === "guardrail" };
  const figuresIn = (some: Table, index: number): Figures => ({
    n: some.wholes[index]!.n,
    value: valueIn(some, index, base),
  });
  return {
    name: metric.name,
    type: metric.type,
    role: metric.role ?? "secondary",
    covariate: metric.covariate,
    better,
    smallestLift,
    largestHarm,
    branches: arms.branches.map((name, index) => ({
      name,
      ...figuresIn(table, index),
      atFinalLook: final ? figuresIn(final, index) : null,
      ...(base < 0 || index === base
        ? NO_COMPARISON
        : withoutGuess(compare(table.sampleOf(index), method, final?.sampleOf(index)), metric)),
    })),
  };
}

export const branchIn = ({ branches }: Result, name: string): BranchResult =>
  branches.find((branch) => branch.name === name)!;

/** By its 95% interval at one look, which takes less than a verdict does. */
export const mayBeWorse = (result: Result, name: string): boolean =>
  sideOf(branchIn(result, name).interval) === -directionOf(result);

/** The look that a branch's verdict rests on. */
export const decidingLookOf = ({ looks, deciding }: BranchResult): Look | undefined =>
  looks.find(({ look }) => look === deciding?.look);

export const isDecided = ({ verdict }: BranchResult): boolean =>
  verdict === "better" || verdict === "worse";

/** For a metric that can't be measured: its zeros would pass for a finding. */
export function withoutFigures(result: Result, why: string): Result {
  const branches = result.branches.map(({ name, n }) => ({
    name,
    n,
    value: null,
    atFinalLook: null,
    ...NO_COMPARISON,
    why,
  }));
  return { ...result, branches, fromEnrolment: undefined };
}
