/** The advice for each of the ways in which a study can fail to find a winner. */
import { isOut, isWorseOn, lookBelowSmallestLift, stakesOf } from "../decision/contest.js";
import type { Evidence } from "../decision/evidence.js";
import { FEWEST_TO_COMPARE } from "../decision/facts.js";
import { NEAR_MISS } from "../final-look.js";
import { all, count, percent } from "../words.js";
import {
  effectRange,
  findingsIn,
  namesOf,
  rangesIn,
  sizeText,
  undecidedOn,
  type Advice,
} from "./findings.js";
import { harmClause, possibleHarmText, worseningText } from "./guardrail-words.js";
import { cutShortText, nearMissText, windowsIn } from "./progress.js";

const SIZE_ANEW =
  'If a smaller gain would matter, size a new study for it with "webext-study power".';

const keepControl = ({ contest, span }: Evidence): string =>
  `Keep ${contest.control}${span.isOver ? "" : ", and end the study"}.`;

/** What is known of the primary metrics, where no branch is shown to be worse. */
function noWinnerReasons(evidence: Evidence): string[] {
  const { control, rivals, primary } = evidence.contest;
  return [
    ...findingsIn(stakesOf(evidence.contest), control),
    ...undecidedOn(primary, control),
    ...rangesIn(primary, rivals),
    ...nearMissText(evidence),
    ...windowsIn(primary, cutShortText),
  ];
}

export function forHarm({ contest, span }: Evidence): Advice {
  const { control, harms, primary } = contest;
  return {
    summary: `Stop: ${harmClause(contest, "harms")}.`,
    reasons: [
      ...harms.map((each) => worseningText(each, control)),
      ...findingsIn(primary, control),
    ],
    next: [
      span.wasClosed || span.isOver
        ? `Keep ${control}. The config below keeps the study ended, also for those who haven't met it yet.`
        : 'Revoke the study now: give its entry in the config "revoked": true, as below, and sign and publish that.',
      "Mend the change, and try it again in a study with a new name.",
    ],
  };
}

export function forWorse(evidence: Evidence): Advice {
  const { contest } = evidence;
  const { control, rivals, primary, harms } = contest;
  const lost = stakesOf(contest).filter(
    (each) =>
      rivals.some((name) => isWorseOn(each, name)) ||
      harms.some(({ metric }) => metric === each.metric),
  );
  return {
    summary: `Stop: ${rivals.length > 1 ? "every other branch" : rivals[0]} is worse than ${control} on ${namesOf(lost).join(" or ")}.`,
    reasons: [
      ...findingsIn([...new Set([...lost, ...stakesOf(contest)])], control),
      ...rangesIn([...new Set([...lost, ...primary])], rivals),
      ...windowsIn(primary, cutShortText),
    ],
    next: [keepControl(evidence)],
  };
}

export function forTooSmall(evidence: Evidence): Advice {
  const { contest } = evidence;
  const { control, rivals, primary } = contest;
  const ruledOut = rivals
    .filter((name) => !isOut(contest, name))
    .flatMap((name) =>
      primary.map((each) => {
        const [{ metric, result }, look] = [each, lookBelowSmallestLift(each, name)!];
        const least = `${percent(metric.smallestLift!)}, or ${sizeText(result, metric.smallestLift! * look.base)}`;
        return `The data rules out that ${name} gains ${least}, on "${metric.name}": ${effectRange(result, look)}.`;
      }),
    );
  return {
    summary: "Stop: no branch can gain enough to be worth shipping.",
    reasons: [
      ...ruledOut,
      ...findingsIn(stakesOf(contest), control),
      ...windowsIn(primary, cutShortText),
    ],
    next: [keepControl(evidence)],
  };
}

export function forUnproven(evidence: Evidence): Advice {
  const { control, primary } = evidence.contest;
  const { name, unproven } = evidence.leader!;
  return {
    summary: `Stop: the study is over, with too few participants to rule out that ${name} harms ${all(namesOf(unproven))}.`,
    reasons: [
      ...unproven.map((each) => possibleHarmText(each, name)),
      ...findingsIn(primary, control),
    ],
    next: [
      `Keep ${control}, or try ${name} on more people in a new study. If you can accept that much harm, raise "largestHarm".`,
    ],
  };
}

export const forFinalLook = (evidence: Evidence): Advice => ({
  summary: "Stop: the final look has found no winner.",
  reasons: noWinnerReasons(evidence),
  next: [keepControl(evidence), SIZE_ANEW],
});

export function forOver(evidence: Evidence): Advice {
  const { plan, span, contest } = evidence;
  const sofar = stakesOf(contest)[0]!.observed.people.length;
  const wanted = plan.finalLook?.participants;
  const isTooFew = sofar < Math.max(FEWEST_TO_COMPARE, NEAR_MISS * (wanted ?? 0));
  const missed =
    wanted && isTooFew
      ? `Only ${count(sofar)} of the ${count(wanted)} participants for the final look count, and it takes ${percent(NEAR_MISS)} of them.`
      : "It was revoked or retired before its final look, and so has none.";
  return {
    summary: `Stop: the study is over, with ${isTooFew ? "too few participants to tell" : "no winner"}.`,
    reasons: [
      ...(plan.finalLook && (span.wasClosed || wanted) ? [missed] : []),
      ...noWinnerReasons(evidence),
    ],
    next: [
      keepControl(evidence),
      isTooFew
        ? 'That doesn\'t show that the change has no effect. "webext-study power --users N" says what lift an audience of N can show.'
        : SIZE_ANEW,
    ],
  };
}
