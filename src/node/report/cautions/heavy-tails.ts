/** Cautions where a few participants, such as bots, make most of a metric's noise, or a cap hides them. */
import { contrastOf, groupsOf } from "../decision/groups.js";
import { UNEVEN_FOR_SHIPPING } from "../statistics/evenness.js";
import { comparisonText, effectRange } from "../advice/findings.js";
import { stakesOf } from "../decision/contest.js";
import { branchesAtIssue, type Evidence } from "../decision/evidence.js";
import type { Measurement } from "../measurements.js";
import { cappedAt, denominatorAt, observationsOf, type Observed } from "../observations.js";
import { isProportion, type Metric } from "../plan.js";
import { resultOf } from "../results.js";
import { count, percent } from "../words.js";

const CAP = 0.99;
/** So that the top 1% is more than one person. */
const FEWEST = 200;

/** The share of the variance that the 1% who are farthest above the mean make. */
function topShareOf(observed: Observed): number {
  const { values, denominators } = observed;
  const sum = (some: Float64Array): number => some.reduce((sofar, each) => sofar + each, 0);
  const mean = sum(values) / (denominators ? sum(denominators) : values.length);
  const excesses = values
    .map((value, index) => value - mean * denominatorAt(observed, index))
    .sort();
  const squares = (some: Float64Array): number => sum(some.map((each) => each ** 2));
  return squares(excesses.subarray(Math.ceil(CAP * excesses.length))) / squares(excesses);
}

/** A clause for each of these branches whose harm a cap takes away, as where a few meet a loop of errors. */
function hiddenHarms(
  metric: Metric,
  observed: Observed,
  names: string[],
  control: string,
): string[] {
  if (metric.role !== "guardrail" || !metric.better) return [];
  const groups = groupsOf(observed.people, (_, index) => observed.capped?.[index] ?? 0);
  return names.flatMap((name) => {
    const { p, hasMore, affected } = contrastOf(groups, name, control);
    return p < UNEVEN_FOR_SHIPPING && hasMore === (metric.better === "lower")
      ? `${count(affected[0])} in ${name} and ${count(affected[1])} in ${control}`
      : [];
  });
}

function capCautions({ metric, observed }: Measurement, { leader, contest }: Evidence): string[] {
  if (!metric.cap || !leader) return [];
  return hiddenHarms(metric, observed, [leader.name], contest.control).map(
    (cut) =>
      `The cap on the guardrail "${metric.name}" cuts down ${cut}, and so may hide harm. Read the report without it.`,
  );
}

function cautionsOn({ metric, observed, faults }: Measurement, evidence: Evidence): string[] {
  const { arms, contest, finalLook, plan } = evidence;
  if (isProportion(metric) || faults.length || observed.people.length < FEWEST) return [];
  const share = topShareOf(observed);
  if (!(share > 0.5)) return [];
  const rest = cappedAt(CAP, observed);
  // Where only 1% have anything, they are the metric, and no tail of it.
  if (rest.values.every((value) => value === rest.values[0])) return [];
  const start = `The top 1% of participants make ${percent(share)} of the variance of "${metric.name}".`;
  const [uneven] = hiddenHarms(metric, rest, contest.rivals, contest.control);
  if (uneven) return [`${start} They are ${uneven}, so a cap would hide what the change does.`];
  const atLook = finalLook && observationsOf(finalLook.participants, [metric], plan).get(metric);
  const final = atLook?.people.length ? cappedAt(CAP, atLook) : undefined;
  const result = resultOf(metric, rest, arms, final);
  const atIssue = branchesAtIssue(evidence);
  const findings = result.branches
    .filter(({ name, deciding }) => deciding && atIssue.includes(name))
    .map(
      (branch) =>
        ` Capped there, ${branch.name} is ${branch.verdict ?? "undecided"}: ${comparisonText(result, branch)}, and ${effectRange(result, branch.deciding!)}.`,
    );
  return [`${start}${findings.join("")} If they are bots or outliers, give it "cap": ${CAP}.`];
}

export const heavyTailCautions = (evidence: Evidence): string[] =>
  stakesOf(evidence.contest).flatMap((each) => [
    ...capCautions(each, evidence),
    ...cautionsOn(each, evidence),
  ]);
