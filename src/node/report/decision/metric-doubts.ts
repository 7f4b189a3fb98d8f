/** Doubts about the metrics: those that can't be measured, are broken, or mean something else. */
import { plainComparisonText } from "../advice/findings.js";
import { lessReassuringOf } from "../largest-harm.js";
import type { Measurement } from "../measurements.js";
import { decidingOf, isProportion } from "../plan.js";
import { isDecided, mayBeWorse } from "../results.js";
import { sideOf } from "../statistics/compare.js";
import { FEWEST_PARTICIPANTS } from "../statistics/estimate.js";
import { percent, sentence } from "../words.js";
import { isHarmed, isMeasured, isWorseOn, stakesOf } from "./contest.js";
import { branchesAtIssue, doubt, type Concern, type Doubt, type Evidence } from "./evidence.js";
import { FEWEST_TO_COMPARE } from "./facts.js";

const unmeasured = ({ metric }: Measurement, remedy?: string): Concern => ({
  topic: `"${metric.name}" can't be measured`,
  remedy:
    remedy ??
    `Mend the plan or the add-on, so that "${metric.name}" is measured. To decide without it, make it secondary.`,
});

function faultDoubts({ measurements, contest, winner, unknown }: Evidence): Doubt[] {
  return [
    ...measurements.flatMap((measurement) =>
      measurement.faults.map(({ message, isForGood, remedy }) => {
        // Among the first few, what no ping has may just not have happened yet.
        const people = measurement.observed.people.length + measurement.windows.cutShort;
        const isEarly = !isForGood && winner === undefined && people < FEWEST_TO_COMPARE;
        const isAtStake = stakesOf(contest).includes(measurement);
        return doubt(sentence(message), isAtStake && !isEarly, unmeasured(measurement, remedy));
      }),
    ),
    ...unknown.filter(({ metric }) => !metric).map(({ message }) => ({ text: sentence(message) })),
  ];
}

/** Why a branch has no interval or no verdict. A winner needs an interval on all that is at stake. */
function shortageDoubts({ measurements, contest, plan, winner }: Evidence): Doubt[] {
  const deciding = decidingOf(plan.metrics);
  return measurements.flatMap((measurement) => {
    const { metric, result, faults } = measurement;
    const isAtStake = stakesOf(contest).includes(measurement);
    return (faults.length ? [] : result.branches).flatMap((branch) => {
      const { name, why, verdict, interval, deciding: bound } = branch;
      const isLacking = isAtStake && name === winner && !bound && !isMeasured(measurement, name);
      if (!isLacking && !(why && verdict && !bound && deciding.includes(metric))) return [];
      const text = `"${metric.name}" in ${name}: ${interval ? "" : "no interval, as "}${why}.`;
      return doubt(text, isLacking, unmeasured(measurement));
    });
  });
}

/** Such a guardrail guards nothing, as a move can't be told from a gain. */
function directionDoubts({ metric, result }: Measurement, evidence: Evidence): Doubt[] {
  if (metric.better) return [];
  const atIssue = branchesAtIssue(evidence);
  const moved = result.branches.filter(
    ({ name, interval, deciding }) =>
      atIssue.includes(name) &&
      (sideOf(deciding?.interval) || (name === evidence.winner && sideOf(interval))),
  );
  const watched = evidence.watch.moved.filter(
    (each) => each.metric === metric && atIssue.includes(each.branch.name),
  );
  const figures = [...moved.map((branch) => ({ result, branch })), ...watched]
    .slice(0, 1)
    .map(
      (each) =>
        ` It has moved in ${each.branch.name}: ${plainComparisonText(each.result, each.branch.name)}.`,
    );
  return [
    doubt(
      `The guardrail "${metric.name}" has no direction, and so guards nothing until you give it "better".${figures.join("")}`,
      figures.length > 0,
      {
        topic: `the guardrail "${metric.name}" has moved, and has no direction`,
        remedy: `Give "${metric.name}" "better": "lower" or "higher" in the plan.`,
      },
    ),
  ];
}

function guardrailDoubts(measurement: Measurement, { contest, winner }: Evidence): Doubt[] {
  const { metric } = measurement;
  if (!metric.better) return [];
  const broken = contest.rivals
    .filter((name) => isWorseOn(measurement, name) && !isHarmed(contest, name))
    .map((name) => ({ text: `${name} breaks the guardrail "${metric.name}".` }));
  // With a `largestHarm`, a winner has already ruled out all that would matter.
  if (winner === undefined || metric.largestHarm) return broken;
  const result = lessReassuringOf(measurement.result, winner);
  if (!mayBeWorse(result, winner)) return broken;
  const topic = `${winner} may harm the guardrail "${metric.name}"`;
  const text = `${topic}: ${plainComparisonText(result, winner)}.`;
  const remedy = `That harm isn't proven. Say how much you accept, as the "largestHarm" of "${metric.name}", or let more participants settle it.`;
  return [{ text, concern: { topic, remedy } }, ...broken];
}

function dominanceDoubts(measurement: Measurement, { contest, winner }: Evidence): Doubt[] {
  const { metric, observed, faults } = measurement;
  if (isProportion(metric) || faults.length) return [];
  const branches = new Map<string, { total: number; most: number }>();
  let [total, most, nonZero] = [0, 0, 0];
  for (let index = 0; index < observed.people.length; index++) {
    const [{ branch }, size] = [observed.people[index]!, Math.abs(observed.values[index]!)];
    const own = branches.get(branch) ?? branches.set(branch, { total: 0, most: 0 }).get(branch)!;
    own.total += size;
    own.most = Math.max(own.most, size);
    total += size;
    most = Math.max(most, size);
    if (size) nonZero++;
  }
  const usual = (total - most) / (nonZero - 1);
  return [...branches]
    .filter(([, own]) => own.most > own.total / 5 && own.most > 20 * usual)
    .map(([name, own]) => ({
      branch: name,
      ...doubt(
        `One participant makes ${percent(own.most / own.total)} of ${name}'s "${metric.name}", and so the result. Look at that value, or give the metric a cap.`,
        winner !== undefined && stakesOf(contest).includes(measurement),
        {
          topic: `one participant makes "${metric.name}"`,
          remedy:
            'Find that participant with "export --by participant", or add a "cap" such as 0.999.',
        },
      ),
    }));
}

/** A branch whose code never sends an event looks like one in which it never happens. */
function absenceDoubts({ metric, result }: Measurement): Doubt[] {
  if (metric.type === "ending" || !result.branches.some(isDecided)) return [];
  return result.branches
    .filter(({ n, value }) => n >= FEWEST_PARTICIPANTS && value === 0)
    .map(({ name }) => ({
      text: `Nobody in ${name} has any "${metric.name}". Make sure that its code can send that.`,
    }));
}

export function metricDoubts(evidence: Evidence): Doubt[] {
  const { contest, measurements } = evidence;
  return [
    ...contest.guardrails.flatMap((each) => directionDoubts(each, evidence)),
    ...contest.guardrails.flatMap((each) => guardrailDoubts(each, evidence)),
    ...faultDoubts(evidence),
    ...shortageDoubts(evidence),
    ...measurements.flatMap((each) => dominanceDoubts(each, evidence)),
    ...stakesOf(contest).flatMap(absenceDoubts),
  ];
}
