/** What the results say, taken at face value. */
import { isEnrolled, SILENCE, type Cohort } from "../cohort.js";
import { hasLeft } from "../funnel.js";
import type { Measurement } from "../measurements.js";
import type { Metric } from "../plan.js";
import { branchIn, type BranchResult } from "../results.js";
import { FEWEST_PARTICIPANTS } from "../statistics/estimate.js";

/** Some vanish before their deadline, and once the others have ended no ping moves the clock past it. */
const STRAGGLING_SHARE = 0.05;

export interface Contest {
  control: string;
  /** The other branches, but for those that have never had a weight. */
  rivals: string[];
  primary: Measurement[];
  guardrails: Measurement[];
  /** The final look has been taken. */
  isFinal: boolean;
  isOver: boolean;
}

export type Outcome =
  | { decision: "ship"; winner: string }
  | { decision: "stop"; cause: "harm" | "too-small" | "final-look" | "over" }
  /** A `leader` would win, but for the `unready` metrics, whose windows are still open. */
  | { decision: "wait"; leader?: string; unready: Measurement[] };

/** Nobody is left in the study whose pings could change it. */
export function isOver({ participants }: Cohort): boolean {
  const enrolled = participants.filter(isEnrolled);
  const going = enrolled.filter(
    ({ status, lastsUntil, watchedUntil }) => status === "running" && lastsUntil > watchedUntil,
  );
  return (
    going.length <= STRAGGLING_SHARE * enrolled.length &&
    going.every(({ client, watchedUntil }) => watchedUntil - client.lastAt >= SILENCE) &&
    enrolled.filter((who) => !hasLeft(who)).length > going.length
  );
}

/** What to multiply a difference by, for a gain to be above 0. */
export const directionOf = ({ better }: Metric): number => (better === "lower" ? -1 : 1);

/** The metrics that the decision rests on. */
export const stakesOf = ({ primary, guardrails }: Contest): Measurement[] => [
  ...primary,
  ...guardrails,
];

export const isHarmful = (contest: Contest, name: string): boolean =>
  stakesOf(contest).some(({ result }) => branchIn(result, name).verdict === "worse");

/** A value that is the same for everyone has no interval, but it has been measured. */
export function isMeasured({ metric, result }: Measurement, name: string): boolean {
  const { interval, difference } = branchIn(result, name);
  return !!interval || (difference === 0 && metric.type !== "ratio");
}

function isTooEarlyFor(measurement: Measurement, name: string): boolean {
  const { windows, faults, result } = measurement;
  const isThin = branchIn(result, name).n < FEWEST_PARTICIPANTS || !isMeasured(measurement, name);
  return isThin && windows.waiting > 0 && !faults.length;
}

/** Of several, it is the one that gains most on the first primary metric on which any is better. */
const winnerOf = (contest: Contest): BranchResult | undefined =>
  contest.primary.flatMap(({ result }) =>
    result.branches
      .filter(({ name, verdict }) => verdict === "better" && !isHarmful(contest, name))
      .sort((a, b) => Math.abs(b.difference!) - Math.abs(a.difference!)),
  )[0];

export const cannotGainEnough = ({ primary, control }: Contest, name: string): boolean =>
  primary.every(({ metric, result }) => {
    const { deciding } = branchIn(result, name);
    if (!metric.smallestLift || !deciding) return false;
    const most = Math.max(...deciding.interval.map((bound) => directionOf(metric) * bound));
    return most < metric.smallestLift * Math.abs(branchIn(result, control).value!);
  });

export function outcomeOf(contest: Contest): Outcome {
  const { rivals } = contest;
  const winner = winnerOf(contest)?.name;
  if (winner !== undefined) {
    const unready = contest.isOver
      ? []
      : stakesOf(contest).filter((each) => isTooEarlyFor(each, winner));
    return unready.length
      ? { decision: "wait", leader: winner, unready }
      : { decision: "ship", winner };
  }
  const harmless = rivals.filter((name) => !isHarmful(contest, name));
  if (rivals.length && !harmless.length) return { decision: "stop", cause: "harm" };
  if (contest.isFinal) return { decision: "stop", cause: "final-look" };
  if (contest.isOver) return { decision: "stop", cause: "over" };
  return harmless.length && harmless.every((name) => cannotGainEnough(contest, name))
    ? { decision: "stop", cause: "too-small" }
    : { decision: "wait", unready: [] };
}
