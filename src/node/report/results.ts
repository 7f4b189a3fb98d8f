/** Each branch's result for a metric, from its participants' values. */
import { isProportion, type Observed } from "./observations.js";
import type { Metric } from "./plan.js";
import { compare, hasValue, NO_COMPARISON, type Comparison } from "./statistics/compare.js";
import { noMoments, observe, pooled, valueOf, type Moments } from "./statistics/moments.js";

export interface BranchResult extends Comparison {
  name: string;
  n: number;
  value: number | null;
}

export interface Result {
  name: string;
  type: Metric["type"];
  role: NonNullable<Metric["role"]>;
  /** The trait that its differences are adjusted for. The values aren't. */
  covariate?: string;
  branches: BranchResult[];
}

export interface Arms {
  branches: readonly string[];
  /** Undefined if the study has no such branch, so that nothing is compared. */
  control: string | undefined;
  plannedParticipants: number;
  /** How many metrics, or segments, share α. */
  sharing: number;
}

/** A branch this small can get no verdict, so it takes none of α. */
const FEWEST = 10;

export function resultOf(metric: Metric, observed: readonly Observed[], arms: Arms): Result {
  const { branches, control, plannedParticipants } = arms;
  const places = new Map(branches.map((name, index) => [name, index]));
  const cells = new Map<number, Moments[]>();
  for (const each of observed) {
    const { stratum, branch } = each.who;
    if (!cells.has(stratum)) cells.set(stratum, branches.map(noMoments));
    observe(cells.get(stratum)![places.get(branch)!]!, each);
  }
  const strata = [...cells.values()].map((groups) => ({
    groups,
    size: groups.reduce((sum, { n }) => sum + n, 0),
  }));
  const wholes = branches.map((_, index) => pooled(strata.map(({ groups }) => groups[index]!)));
  // A sum that is 1 for some and 0 for the rest is a conversion in all but name.
  const isBinary =
    isProportion(metric) ||
    (metric.type === "sum" &&
      observed.every(({ value }) => value === 0 || value === 1) &&
      observed.some(({ value }) => value !== observed[0]!.value));
  const base = places.get(control!);
  const contenders = wholes.filter(({ n }, index) => index !== base && n >= FEWEST).length;

  /** Pooled as the differences are, or a change of weights would show in it. */
  function valueIn(index: number): number | null {
    const own = strata.filter(({ groups }) => hasValue(groups[index]!));
    const shared = own.filter(({ groups }) =>
      groups.some(
        (group, other) => other !== index && (index === base || other === base) && hasValue(group),
      ),
    );
    const used = shared.length ? shared : own;
    const total = used.reduce((sum, { size }) => sum + size, 0);
    return total
      ? used.reduce((sum, { groups, size }) => sum + (size / total) * valueOf(groups[index]!), 0)
      : null;
  }

  function comparisonOf(index: number): Comparison {
    if (base === undefined || index === base) return NO_COMPARISON;
    return compare(
      strata.map(({ groups, size }) => ({ size, control: groups[base]!, treated: groups[index]! })),
      {
        isProportion: isBinary,
        better: metric.better ?? "higher",
        plannedParticipants,
        verdicts: Math.max(1, contenders) * arms.sharing,
      },
    );
  }

  return {
    name: metric.name,
    type: metric.type,
    role: metric.role ?? "secondary",
    covariate: metric.covariate,
    branches: branches.map((name, index) => ({
      name,
      n: wholes[index]!.n,
      value: valueIn(index),
      ...comparisonOf(index),
    })),
  };
}

/** For a metric that names what no ping has: its zeros would pass for a finding. */
export function withoutFigures(result: Result, why: string): Result {
  const branches = result.branches.map(({ name, n }) => ({
    name,
    n,
    value: null,
    ...NO_COMPARISON,
    why,
  }));
  return { ...result, branches };
}
