/** The advice where a branch wins, or would but for a doubt. */
import { stakesOf, winsOn } from "../decision/contest.js";
import type { Doubt, Evidence } from "../decision/evidence.js";
import { branchIn } from "../results.js";
import { all } from "../words.js";
import { comparisonText, findingsIn, rangesIn, type Advice } from "./findings.js";
import { possibleHarmText } from "./guardrail-words.js";
import { cutShortText, nearMissText, windowsIn } from "./progress.js";

/** More would be no sentence. */
const MAX_TOPICS = 3;

export function toShip(evidence: Evidence): Advice {
  const { contest, flagsSeen } = evidence;
  const { control, primary, guardrails, isRollout } = contest;
  const winner = evidence.winner!;
  const setsFlags = Object.keys(flagsSeen.get(winner)?.flags ?? {}).length > 0;
  const allHold = guardrails.length > 0 && guardrails.every(({ metric }) => metric.largestHarm);
  const why = [
    ...(isRollout ? [] : [`it beats ${control}`]),
    ...(allHold ? ["any harm is within what the plan accepts"] : []),
  ];
  return {
    summary: `Ship ${winner}: ${why.join(", and ")}.`,
    reasons: [
      ...findingsIn(stakesOf(contest), control),
      ...rangesIn(primary, [winner]),
      ...guardrails.map((each) => possibleHarmText(each, winner)),
      ...nearMissText(evidence),
      ...windowsIn(primary, cutShortText),
    ],
    next: [
      setsFlags
        ? "Put the rules below into the config. Participants keep their branch until the study ends, so also take it out of the config, or revoke it there."
        : `Give everyone what ${winner} has, and end the study.`,
    ],
  };
}

/** @param grave The doubts that could overturn the result. */
export function toCheck({ contest, winner }: Evidence, grave: Doubt[]): Advice {
  const topics = [...new Set(grave.map(({ concern }) => concern!.topic))];
  const leads = contest.primary
    .filter((each) => winner !== undefined && winsOn(each, winner))
    .map(({ result }) => `"${result.name}" (${comparisonText(result, branchIn(result, winner!))})`);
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
