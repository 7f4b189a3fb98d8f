/** From a study's results and its doubts to what to do. docs/results.md has the rules. */
import type { Measurement } from "../measurements.js";
import { adviceFor, toCheck, withoutDecision, type Advice } from "./answer.js";
import { doubtsOf } from "./doubts.js";
import type { Evidence, Facts } from "./evidence.js";
import { isOver, outcomeOf, type Contest } from "./outcome.js";

export type Decision = "check" | "ship" | "stop" | "wait";

export interface Judgement {
  /** Null without a primary metric. */
  decision: Decision | null;
  advice: Advice;
  doubts: string[];
  /** The branch to ship. */
  winner?: string;
}

function contestOf({ cohort, measurements, control, isFinal }: Facts): Contest {
  const having = (role: string): Measurement[] =>
    control === undefined ? [] : measurements.filter(({ metric }) => metric.role === role);
  const isInPlay = (name: string): boolean =>
    cohort.weightSets.some((set) => set.get(name)) ||
    cohort.participants.some(({ branch }) => branch === name);
  return {
    control: control ?? "",
    rivals:
      control === undefined
        ? []
        : cohort.branches.filter((name) => name !== control && isInPlay(name)),
    primary: having("primary"),
    guardrails: having("guardrail"),
    isFinal,
    isOver: isOver(cohort),
  };
}

/** @param wanted The name that was given for the control. */
export function decide(facts: Facts, wanted: string | undefined): Judgement {
  const contest = contestOf(facts);
  const outcome = outcomeOf(contest);
  const winner = outcome.decision === "ship" ? outcome.winner : undefined;
  const evidence: Evidence = { ...facts, contest, outcome, winner };
  const found = doubtsOf(evidence);
  const doubts = [...new Set(found.map(({ text }) => text))];
  const hasPrimary = facts.plan.metrics.some(({ role }) => role === "primary");
  const only = (decision: Decision | null, summary: string): Judgement => ({
    decision,
    advice: { summary, reasons: [], next: [] },
    doubts,
  });

  const { participants, branches } = facts.cohort;
  if (!participants.length)
    return hasPrimary
      ? only("wait", "Wait: there are no participants.")
      : only(null, "No participants.");
  if (facts.control === undefined) {
    const why = `there is no branch "${wanted}", only ${branches.join(", ")}.`;
    return hasPrimary
      ? only("check", `Check the control: ${why}`)
      : only(null, `No comparison: ${why}`);
  }
  if (!hasPrimary) return { decision: null, advice: withoutDecision(evidence), doubts };
  if (found.some(({ concern }) => concern))
    return { decision: "check", advice: toCheck(evidence, found), doubts };
  return { decision: outcome.decision, advice: adviceFor(evidence), doubts, winner };
}
