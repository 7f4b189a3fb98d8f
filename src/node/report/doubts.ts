/** What makes a study's answer doubtful, as sentences, the gravest first. */
import type { Cohort } from "./cohort.js";
import { hasLeft, sampleRatioOf, type SampleRatio } from "./funnel.js";
import { isInPopulation, isProportion, type Observed } from "./observations.js";
import type { Metric, Plan } from "./plan.js";
import { resultOf, type Arms, type Result } from "./results.js";
import { count, pValue, percent } from "./words.js";

const SET_ASIDE = {
  "no-enrolment": "with no enrolment of their own",
  "unknown-branch": "in a branch that the weights never had",
  "changed-branch": "whose branch changed",
  impossible: "with impossible numbers",
};

export function sampleRatioDoubts(srm: SampleRatio, cohort: Cohort, plan: Plan): string[] {
  const mismatch = (p: number | null, what: string): string[] => [
    `SAMPLE RATIO MISMATCH (${pValue(p!)}): ${what} don't fit the weights, so don't trust a comparison.`,
  ];
  if (srm.flagged) return mismatch(srm.pValue, "the branches' sizes");
  if (plan.population !== "exposed") return [];
  const exposed = cohort.participants.filter((who) => isInPopulation(who, plan));
  if (!exposed.length) return ["Nobody has been exposed: does the add-on call expose()?"];
  const ratio = sampleRatioOf(cohort, exposed);
  return ratio.flagged ? mismatch(ratio.pValue, "the numbers exposed in each branch") : [];
}

export function guardrailDoubts(results: Result[]): string[] {
  return results
    .filter(({ role }) => role === "guardrail")
    .flatMap(({ name, branches }) =>
      branches
        .filter(({ verdict }) => verdict === "worse")
        .map((branch) => `${branch.name} breaks the guardrail "${name}".`),
    );
}

/** A branch that loses more people than control is compared on different people. */
export function leavingDoubts(cohort: Cohort, arms: Arms): string[] {
  const observed = cohort.participants
    .filter((who) => isInPopulation(who, { metrics: [] }))
    .map((who) => ({ who, value: Number(hasLeft(who)), denominator: 1, covariate: 0 }));
  const leaving: Metric = { name: "", type: "ending", ending: "", better: "lower" };
  const { branches } = resultOf(leaving, observed, { ...arms, sharing: 1 });
  const control = branches.find(({ name }) => name === arms.control);
  return branches
    .filter(({ verdict }) => verdict === "worse")
    .map(
      ({ name, value }) =>
        `${percent(value!)} of ${name} removed the add-on or fell silent, against ${percent(control!.value!)} of ${control!.name}.`,
    );
}

export function dominanceDoubts(metric: Metric, observed: readonly Observed[]): string[] {
  if (isProportion(metric)) return [];
  const branches = new Map<string, { total: number; most: number }>();
  let [total, most, nonZero] = [0, 0, 0];
  for (const { who, value } of observed) {
    const size = Math.abs(value);
    const own = branches.get(who.branch) ?? { total: 0, most: 0 };
    branches.set(who.branch, own);
    own.total += size;
    own.most = Math.max(own.most, size);
    total += size;
    most = Math.max(most, size);
    if (size) nonZero++;
  }
  const usual = (total - most) / (nonZero - 1);
  return [...branches]
    .filter(([, own]) => own.most > own.total / 5 && own.most > 20 * usual)
    .map(
      ([name, own]) =>
        `One participant makes ${percent(own.most / own.total)} of ${name}'s "${metric.name}", and so the result. Look at that value, or give the metric a cap.`,
    );
}

/** A change of weights between two enrolments can give one person two branches. */
export function crossingDoubts({ participants }: Cohort): string[] {
  const { length } = participants.filter(({ branch, devices }) =>
    devices?.some((device) => device.branch !== branch),
  );
  return length
    ? [
        `Participants who met another branch on a later device, and count in their first: ${count(length)}. That makes a difference look smaller.`,
      ]
    : [];
}

export function setAsideDoubts(setAside: Cohort["setAside"]): string[] {
  const parts = Object.entries(setAside).map(
    ([reason, number]) => `${count(number)} ${SET_ASIDE[reason as keyof typeof SET_ASIDE]}`,
  );
  return parts.length
    ? [`Clients set aside, and left out of every figure: ${parts.join("; ")}.`]
    : [];
}
