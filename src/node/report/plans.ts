/** Which of the given plans is for which study. */
import { createHash } from "node:crypto";
import { sortedKeys } from "../../core/base/json.js";
import { readPlan, type Plan } from "./plan.js";

export interface Plans {
  /** At most one for each study, and one that names none, for all the others. */
  plans: Plan[];
  /** The plan is only what `--metric` asks for, and the events that are found are measured too. */
  explores?: boolean;
}

/** What is measured in one study. */
export interface Measuring extends Pick<Plans, "explores"> {
  plan: Plan;
}

/** A study that no plan is for is explored. */
export function measuringOf(study: string, { plans, explores }: Plans): Measuring {
  const plan =
    plans.find((each) => each.study === study) ?? plans.find((each) => each.study === undefined);
  return plan ? { plan, explores } : { plan: { metrics: [] }, explores: true };
}

export function readPlans(paths: string[]): Plan[] {
  const plans = paths.map(readPlan);
  plans.forEach(({ study }, index) => {
    const first = plans.findIndex((other) => other.study === study);
    const why = study === undefined ? "name no study" : `are for the study "${study}"`;
    if (first < index)
      throw new Error(
        `${paths[first]} and ${paths[index]} both ${why}: give each plan a "study" of its own`,
      );
  });
  return plans;
}

/** It changes with what the plan says, and not with its comments, spacing or order of keys. */
export const hashOfPlan = (plan: Plan): string =>
  createHash("sha256").update(JSON.stringify(plan, sortedKeys)).digest("hex").slice(0, 8);
