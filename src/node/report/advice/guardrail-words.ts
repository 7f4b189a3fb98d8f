/** Harm, and the harm that remains possible, in words. */
import { isUnmet, type Contest } from "../decision/contest.js";
import { type HarmCheck, type Worsening } from "../harm.js";
import { isWithinLargestHarm, lessReassuringOf, possibleHarmOf } from "../largest-harm.js";
import type { Measurement } from "../measurements.js";
import { directionOf } from "../plan.js";
import { branchIn, decidingLookOf } from "../results.js";
import { all, asLift, count, percent } from "../words.js";
import { differenceRange, effectRange, sizeText, verdictText } from "./findings.js";

/** Whom a comparison is of. */
export const peopleOf = ({ population, isComplete }: HarmCheck): string =>
  isComplete
    ? `the ${population} whose time is complete`
    : `everyone who has ${population === "exposed" ? "been exposed" : "enrolled"} so far`;

export function worseningText(worsening: Worsening, control: string): string {
  const { result, branch } = worsening;
  const sizes = `${count(branch.n)} and ${count(branchIn(result, control).n)}`;
  return `${verdictText(result, branch, control)} That is among ${peopleOf(worsening)} (${sizes}), and ${effectRange(result, branch.deciding!)}.`;
}

export const harmedIn = ({ harms }: Contest): string[] => [
  ...new Set(harms.map(({ branch }) => branch.name)),
];

/** A clause that names each harmed branch and guardrail. */
export const harmClause = (contest: Contest, verb: "harms" | "breaks"): string =>
  harmedIn(contest)
    .map((name) => {
      const own = contest.harms.filter(({ branch }) => branch.name === name);
      const names = all(own.map(({ metric }) => `"${metric.name}"`));
      return `${name} ${verb} the guardrail${own.length > 1 ? "s" : ""} ${names}`;
    })
    .join(", and ");

/** What a guardrail has and hasn't ruled out for a branch. */
export function possibleHarmText(measurement: Measurement, name: string): string {
  const { metric } = measurement;
  const result = lessReassuringOf(measurement.result, name);
  const branch = branchIn(result, name);
  const look = decidingLookOf(branch);
  const start = `The guardrail "${metric.name}"${result === measurement.result ? "" : ", counted from enrolment,"}`;
  if (!look) return `${start} has too few participants to rule out any harm.`;
  if (!metric.better) return `${start} has no direction, and ${effectRange(result, look)}.`;
  const harm = possibleHarmOf(metric, branch);
  if (harm <= 0) return `${start} rules out any harm.`;
  const bound = -directionOf(metric) * harm;
  if (isUnmet(result))
    return `Nobody who counts has met the guardrail "${metric.name}", but up to ${percent(harm)} of a larger audience still could.`;
  const most = `${differenceRange(result, [bound])}${look.base ? ` (${asLift(bound / Math.abs(look.base))})` : ""}`;
  if (!metric.largestHarm) return `${start} hasn't ruled out a harm of ${most}.`;
  const limit = sizeText(result, metric.largestHarm);
  return isWithinLargestHarm(metric, branch)
    ? `${start} holds: any harm is at most ${most}, and the plan accepts ${limit}.`
    : `${start} hasn't ruled out a harm of ${most}, and the plan accepts only ${limit}.`;
}
