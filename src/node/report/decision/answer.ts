/** A study's answer: the decision in one sentence, why, and what to do next. */
import type { Measurement } from "../measurements.js";
import { decidingOf } from "../plan.js";
import { branchIn, isDecided } from "../results.js";
import { all, asLift, percent } from "../words.js";
import { FEWEST_TO_COMPARE, type Doubt, type Evidence } from "./evidence.js";
import { against, differenceRange, effectRange, findingsOf, whyUndecided } from "./findings.js";
import { cannotGainEnough, directionOf, isHarmful, stakesOf, type Outcome } from "./outcome.js";
import { cutShortText, progressOf, waitingText } from "./progress.js";

/** More would be no sentence. */
const MAX_TOPICS = 3;

export interface Advice {
  summary: string;
  reasons: string[];
  next: string[];
}

const namesOf = (some: Measurement[]): string[] => some.map(({ metric }) => `"${metric.name}"`);

const findingsIn = (some: Measurement[], control: string): string[] =>
  some.flatMap(({ result }) => findingsOf(result, control));

/** Once for each length of window. */
const windowsIn = (some: Measurement[], ...texts: ((each: Measurement) => string[])[]): string[] =>
  some
    .filter((each) => each === some.find(({ windows }) => windows.length === each.windows.length))
    .flatMap((each) => texts.flatMap((text) => text(each)));

function undecidedOn(some: Measurement[], control: string): string[] {
  const names = namesOf(some).join(" or ");
  const results = some.map(({ result }) => result);
  if (results.some(({ branches }) => branches.some(isDecided))) return [];
  if (results.every(({ branches }) => branches.every(({ verdict }) => !verdict)))
    return [`Nothing can be compared on ${names}.`];
  return [
    `Undecided: no branch is shown to differ from ${control} on ${names}.`,
    ...results.flatMap((result) =>
      result.branches.flatMap((branch) => whyUndecided(result, branch)),
    ),
  ];
}

const rangesOf = (some: Measurement[], branches: string[]): string[] =>
  some.flatMap(({ result }) =>
    result.branches
      .filter(({ name, interval }) => interval && branches.includes(name))
      .map(
        (branch) =>
          `For ${branch.name} on "${result.name}", ${effectRange(result, branch)} at one look.`,
      ),
  );

function harmLeftIn({ metric, result }: Measurement, winner: string): string {
  const { interval, liftInterval } = branchIn(result, winner);
  const start = `The guardrail "${metric.name}"`;
  if (!interval) return `${start} is the same for everyone.`;
  if (!metric.better)
    return `${start} has moved little: ${effectRange(result, branchIn(result, winner))}.`;
  const side = directionOf(metric) > 0 ? 0 : 1;
  if (interval[side] * directionOf(metric) >= 0) return `${start} rules out any harm.`;
  const lift = liftInterval ? ` (${asLift(liftInterval[side])})` : "";
  return `${start} hasn't ruled out a harm of ${differenceRange(result, [interval[side]])}${lift}.`;
}

function toShip({ contest, flagsSeen }: Evidence, winner: string): Advice {
  const { control, primary, guardrails } = contest;
  const setsFlags = Object.keys(flagsSeen.get(winner)?.flags ?? {}).length > 0;
  return {
    summary: `Ship ${winner}: it beats ${control}${guardrails.length ? ", and breaks no guardrail" : ""}.`,
    reasons: [
      ...findingsIn(stakesOf(contest), control),
      ...rangesOf(primary, [winner]),
      ...(cannotGainEnough(contest, winner)
        ? ['That gain is below the plan\'s "smallestLift".']
        : []),
      ...guardrails.map((each) => harmLeftIn(each, winner)),
      ...windowsIn(primary, cutShortText),
    ],
    next: [
      setsFlags
        ? "Put the rules below into the config. Participants keep their branch until the study ends, so also take it out of the config, or revoke it there."
        : `Give everyone what ${winner} has, and end the study.`,
    ],
  };
}

function toStop({ contest, plan }: Evidence, { cause }: Outcome & { decision: "stop" }): Advice {
  const { control, rivals, primary, isFinal, isOver } = contest;
  const harmless = rivals.filter((name) => !isHarmful(contest, name));
  const enough = primary.map(
    ({ metric }) => `${percent(metric.smallestLift!)} on "${metric.name}"`,
  );
  const harmed = stakesOf(contest).filter(({ result }) =>
    result.branches.some(({ verdict }) => verdict === "worse"),
  );
  const isTiny = primary[0]!.observed.length < FEWEST_TO_COMPARE;
  const summaries = {
    harm: `${rivals.length > 1 ? "every other branch" : rivals[0]} is worse than ${control} on ${namesOf(harmed).join(" or ")}`,
    "too-small": "no branch can gain enough to be worth shipping",
    "final-look": "the final look has found no winner",
    over: `the study is over, with ${isTiny ? "too few participants to compare" : "no winner"}`,
  };
  return {
    summary: `Stop: ${summaries[cause]}.`,
    reasons: [
      ...findingsIn([...new Set([...harmed, ...stakesOf(contest)])], control),
      ...(cause === "harm" ? [] : undecidedOn(primary, control)),
      ...(cause === "too-small"
        ? [`The data rules out a gain of ${all(enough)} for ${all(harmless)}.`]
        : []),
      ...rangesOf(primary, rivals),
      ...(cause === "over" && plan.finalLook && !isFinal
        ? ["It ended before its final look."]
        : []),
      ...windowsIn(primary, cutShortText),
    ],
    next: [
      `Keep ${control}${isOver ? "" : ", and end the study"}.`,
      ...(!isTiny && (cause === "over" || cause === "final-look")
        ? ['If a smaller gain would matter, size a new study for it with "webext-study power".']
        : []),
    ],
  };
}

function toWait(
  { contest, plan }: Evidence,
  { leader, unready }: Outcome & { decision: "wait" },
): Advice {
  const { control, rivals, primary } = contest;
  const harmful = rivals.filter((name) => isHarmful(contest, name));
  return {
    summary: unready.length
      ? `Wait: ${leader} leads, but it is too early for ${all(namesOf(unready))}.`
      : "Wait: it is too early to decide.",
    reasons: [
      ...findingsIn(stakesOf(contest), control),
      ...undecidedOn(primary, control),
      progressOf(primary[0]!, plan),
      ...windowsIn([...primary, ...unready], waitingText, cutShortText),
    ],
    next: [
      "Leave the study running. You may read the report as often as you like.",
      ...(harmful.length
        ? [`Give ${all(harmful)} a weight of 0, so that nobody else meets the harm.`]
        : []),
      ...(plan.finalLook
        ? []
        : [
            'A "finalLook" that still lies ahead would decide with about half as many participants.',
          ]),
    ],
  };
}

export function toCheck({ contest, winner }: Evidence, doubts: Doubt[]): Advice {
  const grave = doubts.filter(({ concern }) => concern);
  const topics = [...new Set(grave.map(({ concern }) => concern!.topic))];
  const leads = contest.primary
    .filter(({ result }) => winner !== undefined && isDecided(branchIn(result, winner)))
    .map(
      ({ result }) =>
        `"${result.name}", ${against(result, branchIn(result, winner!), contest.control)}`,
    );
  return {
    summary: `Check the data before you decide: ${all(topics.slice(0, MAX_TOPICS))}.`,
    reasons: [
      ...new Set(grave.map(({ text }) => text)),
      ...(leads.length
        ? [`${winner} leads on ${all(leads)}, but that is no ground to ship it yet.`]
        : []),
    ],
    next: [...new Set(grave.map(({ concern }) => concern!.remedy))],
  };
}

export function adviceFor(evidence: Evidence): Advice {
  const { outcome } = evidence;
  if (outcome.decision === "ship") return toShip(evidence, outcome.winner);
  return outcome.decision === "stop" ? toStop(evidence, outcome) : toWait(evidence, outcome);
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
  return { summary: summary!, reasons, next: ['For a decision, give a metric "role": "primary".'] };
}
