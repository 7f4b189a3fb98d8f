/** The advice while a study has nothing to decide yet. */
import { isHarmed, isOut, minimumTimeOf, stakesOf } from "../decision/contest.js";
import type { Evidence } from "../decision/evidence.js";
import { decidingOf } from "../plan.js";
import { isDecided } from "../results.js";
import { all, count, date, days, duration } from "../words.js";
import { findingsIn, namesOf, undecidedOn, type Advice } from "./findings.js";
import { possibleHarmText } from "./guardrail-words.js";
import { cutShortText, progressOf, waitingText, windowsIn } from "./progress.js";

function nextSteps({ contest }: Evidence): string[] {
  const losers = contest.rivals.filter((name) => isOut(contest, name) && !isHarmed(contest, name));
  return [
    `Leave the study running${contest.harms.length ? " for the other branches" : ""}. You may read the report as often as you like.`,
    ...(losers.length ? [`Give ${all(losers)} a weight of 0, so that nobody else meets it.`] : []),
  ];
}

function noHarmText({ contest, enrolled }: Evidence): string[] {
  const watched = contest.guardrails.filter(
    ({ metric, faults }) => metric.better && !faults.length,
  );
  return watched.length && !contest.harms.length
    ? [
        `No harm is shown on ${namesOf(watched).join(" or ")}, among the ${count(enrolled.length)} who have enrolled so far.`,
      ]
    : [];
}

export function forLeader(evidence: Evidence): Advice {
  const { contest, span, cohort } = evidence;
  const { name, unready, unproven, oldEnoughAt } = evidence.leader!;
  const open = [...new Set([...unready, ...unproven])];
  const start = contest.isRollout ? `no harm by ${name} is shown` : `${name} leads`;
  const lack = unready.length
    ? `it is too early for ${all(namesOf(open))}`
    : unproven.length
      ? `too much harm on ${all(namesOf(open))} isn't ruled out yet`
      : `the data spans less than ${days(minimumTimeOf(evidence))}`;
  return {
    summary: `Wait: ${start}, but ${lack}.`,
    reasons: [
      ...findingsIn(stakesOf(contest), contest.control),
      ...unproven
        .filter((each) => !unready.includes(each))
        .map((each) => possibleHarmText(each, name)),
      ...(oldEnoughAt === undefined
        ? []
        : [
            `The data spans ${duration(cohort.now - span.beganAt)}, and people act differently from day to day. The plan's "minimumDays" are over on ${date(oldEnoughAt)}.`,
          ]),
      ...windowsIn(open, waitingText, cutShortText),
    ],
    next: nextSteps(evidence),
  };
}

export function forEarly(evidence: Evidence): Advice {
  const { contest, plan } = evidence;
  const { control, primary } = contest;
  return {
    summary: "Wait: it is too early to decide.",
    reasons: [
      ...findingsIn(stakesOf(contest), control),
      ...undecidedOn(primary, control),
      ...noHarmText(evidence),
      progressOf(stakesOf(contest)[0]!, plan),
      ...windowsIn(primary, waitingText, cutShortText),
    ],
    next: [
      ...nextSteps(evidence),
      ...(plan.finalLook
        ? []
        : [
            'A "finalLook" that still lies ahead would decide with about half as many participants.',
          ]),
    ],
  };
}

/** With no primary metric, the first one stands in for the answer, though for no decision. */
export function withoutDecision({ measurements, plan, contest }: Evidence): Advice {
  const first = measurements.filter(({ metric }) => decidingOf(plan.metrics).includes(metric));
  if (!first.length) {
    const summary =
      'No answer, as nothing was chosen to be measured in this study: give "webext-study report" a --plan.';
    return { summary, reasons: [], next: [] };
  }
  const [summary, ...reasons] = [
    ...findingsIn(first, contest.control),
    ...undecidedOn(first, contest.control),
    ...(first[0]!.result.branches.some(isDecided) ? [] : [progressOf(first[0]!, plan)]),
    ...windowsIn(first, waitingText, cutShortText),
  ];
  const orGuardrails = contest.guardrails.length ? ', or every guardrail a "largestHarm"' : "";
  const next = [`For a decision, give a metric "role": "primary"${orGuardrails}.`];
  return { summary: summary!, reasons, next };
}
