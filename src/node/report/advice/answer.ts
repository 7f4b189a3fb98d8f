/** A study's answer: the decision in one sentence, why, and what to do next. */
import type { Doubt, Evidence } from "../decision/evidence.js";
import type { RuleName } from "../decision/rules.js";
import { total } from "../statistics/sample-ratio.js";
import { all, count, counted } from "../words.js";
import type { Advice } from "./findings.js";
import { harmClause, harmedIn, worseningText } from "./guardrail-words.js";
import { toCheck, toShip } from "./to-ship.js";
import { forFinalLook, forHarm, forOver, forTooSmall, forUnproven, forWorse } from "./to-stop.js";
import { forEarly, forLeader, withoutDecision } from "./to-wait.js";
import { trialLine, untriedText } from "./trial.js";

const only = (summary: string): Advice => ({ summary, reasons: [], next: [] });

const lackOfControl = ({ namedControl, cohort }: Evidence): string =>
  `there is no branch "${namedControl}", only ${cohort.branches.join(", ")}.`;

function forNoQuestion(evidence: Evidence): Advice {
  if (!evidence.cohort.participants.length) return only("No participants.");
  if (evidence.arms.control === undefined) return only(`No comparison: ${lackOfControl(evidence)}`);
  return withoutDecision(evidence);
}

function forNobody({ cohort, tally, thinning }: Evidence): Advice {
  if (thinning && !tally.clients.length) return only("Wait: retention has left no participants.");
  const earlier = total([...cohort.enrolledEarlier.values()]);
  return {
    ...only("Wait: there are no participants."),
    reasons: earlier ? [`All ${count(earlier)} enrolled before the plan's "enrolledFrom".`] : [],
  };
}

const ADVICE: Record<RuleName, (evidence: Evidence, grave: Doubt[]) => Advice> = {
  trial: (evidence) => ({ ...only(trialLine(evidence)), next: untriedText(evidence) }),
  harm: forHarm,
  "no-question": forNoQuestion,
  nobody: forNobody,
  "no-control": (evidence) => ({
    ...only(`Check the control: ${lackOfControl(evidence)}`),
    next: ['Name one of those as "control" in the plan, or with --control.'],
  }),
  doubt: toCheck,
  winner: toShip,
  leader: forLeader,
  unproven: forUnproven,
  worse: forWorse,
  "too-small": forTooSmall,
  "final-look": forFinalLook,
  over: forOver,
  early: forEarly,
};

/** For a study in which some branches are harmed, and the decision is about the others. */
function withHarmFirst({ summary, reasons, next }: Advice, { contest, span }: Evidence): Advice {
  const harmed = all(harmedIn(contest));
  return {
    summary: `Harm: ${harmClause(contest, "breaks")}. ${summary}`,
    reasons: [...contest.harms.map((each) => worseningText(each, contest.control)), ...reasons],
    next: [
      span.isOver
        ? `Don't ship ${harmed}.`
        : `Give ${harmed} a weight of 0 now, so that nobody else meets the harm. Those who have it keep it, unless you revoke the study.`,
      ...next,
    ],
  };
}

/** @param grave The doubts that could overturn the result. */
export function adviceFor(
  rule: RuleName,
  evidence: Evidence,
  grave: Doubt[],
  cautions: number,
): Advice {
  const own = ADVICE[rule](evidence, grave);
  const advice =
    rule !== "harm" && evidence.contest.harms.length ? withHarmFirst(own, evidence) : own;
  const summary = `${advice.summary.slice(0, -1)} (${counted(cautions, "caution")}).`;
  return cautions ? { ...advice, summary } : advice;
}
