/** Where each branch stands, with the results taken at face value. */
import { DAY } from "../../../core/base/time.js";
import { harmsIn, type Worsening } from "../harm.js";
import { isWithinLargestHarm, lessReassuringOf, possibleHarmOf } from "../largest-harm.js";
import type { Measurement } from "../measurements.js";
import { directionOf, isGuardedRollout } from "../plan.js";
import { branchIn, type Result } from "../results.js";
import { reachOf, type Look } from "../statistics/compare.js";
import { FEWEST_PARTICIPANTS } from "../statistics/estimate.js";
import type { Facts } from "./facts.js";

/** So that a study has seen a weekend. */
const DEFAULT_MINIMUM_DAYS = 7;
/** A sum that nobody has met has no bound in its own unit, only one on the share who might meet it. */
const LARGEST_SHARE_OF_AN_UNMET_SUM = 0.05;

export interface Contest {
  control: string;
  /** The other branches, but for those that have never had a weight. */
  rivals: string[];
  primary: Measurement[];
  guardrails: Measurement[];
  isRollout: boolean;
  harms: Worsening[];
}

/** The branch that would be shipped, and what that still waits for. */
export interface Leader {
  name: string;
  /** Metrics that too few have a complete window for. */
  unready: Measurement[];
  /** Guardrails whose `largestHarm` isn't ruled out. */
  unproven: Measurement[];
  /** When the data will span the plan's `minimumDays`, if it doesn't yet. */
  oldEnoughAt: number | undefined;
}

export function contestOf({ cohort, measurements, arms, plan, watch }: Facts): Contest {
  const { control } = arms;
  const having = (role: string): Measurement[] =>
    control === undefined ? [] : measurements.filter(({ metric }) => metric.role === role);
  const isInPlay = (name: string): boolean =>
    cohort.weightSets.some((set) => set.get(name)) ||
    cohort.participants.some(({ branch }) => branch === name);
  return {
    control: control ?? "",
    rivals:
      control === undefined
        ? []
        : cohort.branches.filter((name) => name !== control && isInPlay(name)),
    primary: having("primary"),
    guardrails: having("guardrail"),
    isRollout: isGuardedRollout(plan.metrics),
    harms: harmsIn(watch),
  };
}

/** The metrics that the decision rests on. */
export const stakesOf = ({ primary, guardrails }: Contest): Measurement[] => [
  ...primary,
  ...guardrails,
];

export const isHarmed = ({ harms }: Contest, name: string): boolean =>
  harms.some(({ branch }) => branch.name === name);

export function isWorseOn({ metric, result }: Measurement, name: string): boolean {
  const branch = branchIn(result, name);
  return branch.verdict === "worse" && !isWithinLargestHarm(metric, branch);
}

/** Such a branch is never shipped. */
export const isOut = (contest: Contest, name: string): boolean =>
  isHarmed(contest, name) || stakesOf(contest).some((each) => isWorseOn(each, name));

/** The look, if there is one, whose whole interval lies below the metric's `smallestLift`. */
export function lookBelowSmallestLift(
  { metric, result }: Measurement,
  name: string,
): Look | undefined {
  const { smallestLift } = metric;
  return branchIn(result, name).looks.find(
    ({ interval, base }) =>
      smallestLift && reachOf(interval, directionOf(metric)) < smallestLift * Math.abs(base),
  );
}

export const cannotGainEnough = ({ primary }: Contest, name: string): boolean =>
  primary.length > 0 && primary.every((each) => lookBelowSmallestLift(each, name));

export const winsOn = (measurement: Measurement, name: string): boolean =>
  branchIn(measurement.result, name).verdict === "better" &&
  !lookBelowSmallestLift(measurement, name);

/** A value that is the same for everyone has no interval, but it has been measured. */
export function isMeasured({ metric, result }: Measurement, name: string): boolean {
  const { interval, difference } = branchIn(result, name);
  return !!interval || (difference === 0 && metric.type !== "ratio");
}

export const isUnmet = ({ branches }: Result): boolean => branches.every(({ value }) => !value);

function isTooEarlyFor(measurement: Measurement, name: string): boolean {
  const { windows, faults, result } = measurement;
  const isThin = branchIn(result, name).n < FEWEST_PARTICIPANTS || !isMeasured(measurement, name);
  return isThin && windows.waiting > 0 && !faults.length;
}

/** A guardrail that can't be measured is a doubt, and nothing to wait for. */
function isUnproven(measurement: Measurement, name: string): boolean {
  const { metric, faults } = measurement;
  if (!metric.largestHarm || faults.length) return false;
  const result = lessReassuringOf(measurement.result, name);
  const most = metric.type === "sum" && isUnmet(result) ? LARGEST_SHARE_OF_AN_UNMET_SUM : Infinity;
  return possibleHarmOf(metric, branchIn(result, name)) > Math.min(metric.largestHarm, most);
}

/** The best comes first: the one that gains most on the first primary metric on which any wins. */
export function winnersOf(contest: Contest): string[] {
  const able = contest.rivals.filter((name) => !isOut(contest, name));
  if (contest.isRollout) return able;
  const ranked = contest.primary.flatMap((measurement) => {
    const gain = (name: string): number => Math.abs(branchIn(measurement.result, name).difference!);
    return able.filter((name) => winsOn(measurement, name)).sort((a, b) => gain(b) - gain(a));
  });
  return [...new Set(ranked)];
}

export const minimumTimeOf = ({ plan }: Facts): number =>
  (plan.minimumDays ?? DEFAULT_MINIMUM_DAYS) * DAY;

export const isWaiting = ({ unready, unproven, oldEnoughAt }: Leader): boolean =>
  unready.length + unproven.length > 0 || oldEnoughAt !== undefined;

/** A running study waits for its best branch. Otherwise, one that waits for nothing goes first. */
export function leaderOf(contest: Contest, facts: Facts): Leader | undefined {
  const { isOver, beganAt } = facts.span;
  const oldEnoughAt = beganAt + minimumTimeOf(facts);
  const all = winnersOf(contest).map((name) => ({
    name,
    unready: isOver ? [] : stakesOf(contest).filter((each) => isTooEarlyFor(each, name)),
    unproven: contest.guardrails.filter((each) => isUnproven(each, name)),
    oldEnoughAt: !isOver && facts.cohort.now < oldEnoughAt ? oldEnoughAt : undefined,
  }));
  return ((isOver || contest.isRollout) && all.find((each) => !isWaiting(each))) || all[0];
}
