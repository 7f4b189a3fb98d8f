/** Doubts about a win that the whole of the data shows, and a part of it contradicts. */
import { plainComparisonText } from "../advice/findings.js";
import { directionOf } from "../plan.js";
import { branchIn, decidingLookOf, mayBeWorse } from "../results.js";
import { lossesIn } from "../segments.js";
import { sideOf } from "../statistics/compare.js";
import { days, duration } from "../words.js";
import { minimumTimeOf, winsOn } from "./contest.js";
import type { Doubt, Evidence } from "./evidence.js";

function segmentDoubts({ segments, contest }: Evidence, winner: string): Doubt[] {
  return lossesIn(segments, "primary", winner, contest.control).map(
    ({ trait, value, result, isSure }) => {
      const [verb, where] = [isSure ? "is" : "may be", `where ${trait} is ${value}`];
      const text = `${winner} ${verb} worse than ${contest.control} on "${result.name}" ${where}: ${plainComparisonText(result, winner)}.`;
      const remedy = `Mend ${winner} for that segment, or roll it out with a "when" that leaves them out. To accept the loss, take "${trait}" out of the plan's segments.`;
      return isSure
        ? { text, concern: { topic: `${winner} is worse ${where}`, remedy } }
        : { text, isCaution: true };
    },
  );
}

function lastThirdDoubts({ thirds, contest }: Evidence, winner: string): Doubt[] {
  return [...thirds].flatMap(([{ metric }, { last, lastFrom, lastUntil, isOneOff }]) => {
    if (isOneOff || !mayBeWorse(last, winner)) return [];
    return {
      text: `${winner}'s gain on "${metric.name}" doesn't last. From ${duration(lastFrom)} to ${duration(lastUntil)} after the start, it is worse than ${contest.control}: ${plainComparisonText(last, winner)}.`,
      concern: {
        topic: `${winner}'s gain on "${metric.name}" turns into a loss`,
        remedy:
          'If the change is to stay, keep control: its novelty made the gain. If only the first days matter, shorten "windowDays" to those.',
      },
    };
  });
}

/** `minimumDays` is there to see a weekend, which a final look that came sooner hasn't. */
function shortLookDoubts(evidence: Evidence, winner: string): Doubt[] {
  const { finalLook, span, contest } = evidence;
  const seen = finalLook ? finalLook.at - span.beganAt : Infinity;
  if (seen >= minimumTimeOf(evidence)) return [];
  const won = contest.primary.filter((each) => winsOn(each, winner));
  const holdsOnAll = won.some(({ metric, result }) => {
    const branch = branchIn(result, winner);
    return (
      decidingLookOf(branch)!.look !== "final" || sideOf(branch.interval) === directionOf(metric)
    );
  });
  return (holdsOnAll ? [] : won).map(({ result }) => ({
    text: `The final look came after only ${days(seen)}, and all the data since doesn't show its gain on "${result.name}": ${plainComparisonText(result, winner)}.`,
    concern: {
      topic: "the gain was only there in the first days",
      remedy:
        'To decide on whole weeks, give "finalLook" a "date" that still lies ahead. Or keep control.',
    },
  }));
}

export function winDoubts(evidence: Evidence): Doubt[] {
  const { winner } = evidence;
  if (winner === undefined) return [];
  return [segmentDoubts, lastThirdDoubts, shortLookDoubts].flatMap((find) =>
    find(evidence, winner),
  );
}
