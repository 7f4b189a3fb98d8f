/** Doubts about the metrics: those that can't be measured, are broken, or mean something else. */
import type { Measurement } from "../measurements.js";
import { isProportion } from "../observations.js";
import { decidingOf } from "../plan.js";
import { branchIn, isDecided } from "../results.js";
import { sideOf } from "../statistics/compare.js";
import { FEWEST_PARTICIPANTS } from "../statistics/estimate.js";
import { percent, sentence } from "../words.js";
import { doubt, FEWEST_TO_COMPARE, type Concern, type Doubt, type Evidence } from "./evidence.js";
import { against, effectRange } from "./findings.js";
import { directionOf, isMeasured, stakesOf } from "./outcome.js";

const unmeasured = ({ metric }: Measurement): Concern => ({
  topic: `"${metric.name}" can't be measured`,
  remedy: `Mend the plan or the add-on, so that "${metric.name}" is measured. If it truly never happens, make it secondary.`,
});

function faultDoubts({ measurements, contest, winner, unknown }: Evidence): Doubt[] {
  return [
    ...measurements.flatMap((measurement) =>
      measurement.faults.map(({ message, isForGood }) => {
        // Among the first few, what no ping has may just not have happened yet.
        const people = measurement.observed.length + measurement.windows.cutShort;
        const isEarly = !isForGood && winner === undefined && people < FEWEST_TO_COMPARE;
        const isAtStake = stakesOf(contest).includes(measurement);
        return doubt(sentence(message), isAtStake && !isEarly, unmeasured(measurement));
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
    return (faults.length ? [] : result.branches).flatMap(({ name, why, verdict, interval }) => {
      const isLacking = isAtStake && name === winner && !isMeasured(measurement, name);
      if (!isLacking && !(why && verdict && deciding.includes(metric))) return [];
      const text = `"${metric.name}" in ${name}: ${interval ? "" : "no interval, as "}${why}.`;
      return doubt(text, isLacking, unmeasured(measurement));
    });
  });
}

function guardrailDoubts(measurement: Measurement, { contest, winner }: Evidence): Doubt[] {
  const { metric, result } = measurement;
  const broken = result.branches
    .filter(({ verdict }) => verdict === "worse")
    .map(({ name }) => ({ text: `${name} breaks the guardrail "${metric.name}".` }));
  const leading = winner === undefined ? undefined : branchIn(result, winner);
  if (!metric.better) {
    const hasMoved =
      sideOf(leading?.interval) ||
      result.branches.some(({ deciding }) => sideOf(deciding?.interval));
    const text = `The guardrail "${metric.name}" has no direction: give it "better": "lower" or "higher".`;
    const topic = `the guardrail "${metric.name}" has moved, and has no direction`;
    return [
      doubt(text, !!hasMoved, { topic, remedy: "Say in the plan which way is better." }),
      ...broken,
    ];
  }
  if (!leading || sideOf(leading.interval) !== -directionOf(metric)) return broken;
  const text = `${winner} may harm the guardrail "${metric.name}": ${against(result, leading, contest.control)}. At one look, ${effectRange(result, leading)}.`;
  const topic = `${winner} may harm the guardrail "${metric.name}"`;
  const remedy =
    "That harm isn't proven. Weigh it against the gain, or let more participants settle it.";
  return [{ text, concern: { topic, remedy } }, ...broken];
}

function dominanceDoubts(measurement: Measurement, { contest, winner }: Evidence): Doubt[] {
  const { metric, observed, faults } = measurement;
  if (isProportion(metric) || faults.length) return [];
  const branches = new Map<string, { total: number; most: number }>();
  let [total, most, nonZero] = [0, 0, 0];
  for (const { branch, value } of observed) {
    const size = Math.abs(value);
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
    .map(([name, own]) =>
      doubt(
        `One participant makes ${percent(own.most / own.total)} of ${name}'s "${metric.name}", and so the result. Look at that value, or give the metric a cap.`,
        winner !== undefined && stakesOf(contest).includes(measurement),
        {
          topic: `one participant makes "${metric.name}"`,
          remedy:
            'Find that participant with "export --by participant", or add a "cap" such as 0.999.',
        },
      ),
    );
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
    ...contest.guardrails.flatMap((each) => guardrailDoubts(each, evidence)),
    ...faultDoubts(evidence),
    ...shortageDoubts(evidence),
    ...measurements.flatMap((each) => dominanceDoubts(each, evidence)),
    ...stakesOf(contest).flatMap(absenceDoubts),
  ];
}
