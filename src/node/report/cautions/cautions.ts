/** What doesn't change the decision, but must be read with it. */
import { counted } from "../words.js";
import { placesOf } from "../folding/measures.js";
import { comparisonText, plainComparisonText, sizeText, verdictText } from "../advice/findings.js";
import { worseningText } from "../advice/guardrail-words.js";
import { isHarmed, isUnmet, stakesOf } from "../decision/contest.js";
import type { Evidence } from "../decision/evidence.js";
import { FEWEST_TO_COMPARE } from "../decision/facts.js";
import { isWithinLargestHarm } from "../largest-harm.js";
import type { Measurement } from "../measurements.js";
import { branchIn } from "../results.js";
import { sideOf } from "../statistics/compare.js";
import { count } from "../words.js";
import { heavyTailCautions } from "./heavy-tails.js";
import { winnerCautions } from "./winner-cautions.js";

/** Later data is news if it has moved the difference by this share of the look's interval, or grown by it. */
const NEWS = 0.1;

/** A guardrail that is worse, and yet not harmed. */
function worseningCautions({ contest, watch }: Evidence): string[] {
  const { control, rivals, guardrails } = contest;
  return rivals
    .filter((name) => !isHarmed(contest, name))
    .flatMap((name) =>
      guardrails.flatMap(({ metric, result }) => {
        const branch = branchIn(result, name);
        const accepted = (): string =>
          `That is within the ${sizeText(metric, metric.largestHarm!)} that the plan accepts.`;
        if (branch.verdict === "worse")
          return isWithinLargestHarm(metric, branch)
            ? `${verdictText(result, branch, control)} ${accepted()}`
            : [];
        const early = watch.worsenings.find(
          (each) => each.branch.name === name && each.metric === metric,
        );
        if (!early) return [];
        return `${worseningText(early, control)} ${early.kind === "maybe-a-delay" ? "It may only be a delay: complete windows will tell." : accepted()}`;
      }),
    );
}

function unmetCautions({ unknown, contest, enrolled }: Evidence): string[] {
  if (enrolled.length < FEWEST_TO_COMPARE) return [];
  return contest.guardrails.flatMap(({ metric, faults }) => {
    const cause = unknown.find((each) => each.metric === metric);
    return cause && !faults.length
      ? `Nobody has met the guardrail "${metric.name}", so it may not be wired: ${cause.message}. Provoke it once, to be sure.`
      : [];
  });
}

/** With an `attribute`, a ping may add nothing for its value. Without one, only for its time or its sender. */
function uncountedCautions({ contest, leader, plan, tally }: Evidence): string[] {
  return (leader ? contest.guardrails : []).flatMap(({ metric, result, observed }) => {
    if (metric.type !== "conversion" && metric.type !== "count") return [];
    const { numeric } = tally.values[placesOf(metric, plan)[0]!]!;
    return numeric &&
      !metric.attribute &&
      observed.people.length &&
      isUnmet(result.fromEnrolment ?? result)
      ? `The guardrail "${metric.name}" has ${counted(numeric, "ping")}, but none in a window that counts. Make sure that "windowDays" is as long as harm takes to show.`
      : [];
  });
}

function laterDataCautions({ result }: Measurement): string[] {
  return result.branches.flatMap((branch) => {
    const { name, n, difference, interval, looks, atFinalLook } = branch;
    const look = looks.find((each) => each.look === "final");
    if (!look || sideOf(look.interval) === sideOf(interval)) return [];
    const hasMoved =
      Math.abs(difference! - look.difference) > NEWS * (look.interval[1] - look.interval[0]);
    if (!hasMoved && n <= (1 + NEWS) * atFinalLook!.n) return [];
    return `Later data disagree with the final look about ${name} on "${result.name}". It was, ${comparisonText(result, branch, look)}. With all ${count(n)} in ${name} it is ${plainComparisonText(result, name)}.`;
  });
}

export function cautionsOf(evidence: Evidence): string[] {
  const { contest } = evidence;
  return [
    ...worseningCautions(evidence),
    ...winnerCautions(evidence),
    ...stakesOf(contest).flatMap(laterDataCautions),
    ...heavyTailCautions(evidence),
    ...unmetCautions(evidence),
    ...uncountedCautions(evidence),
  ];
}
