/** Whether what is missing from the data is enough to have made its verdict. */
import { possibleHarmOf } from "../largest-harm.js";
import type { Measurement } from "../measurements.js";
import { denominatorAt } from "../observations.js";
import { directionOf } from "../plan.js";
import { branchIn, isDecided } from "../results.js";
import { distanceFromZero } from "../statistics/compare.js";
import { winsOn } from "./contest.js";
import type { Evidence } from "./evidence.js";

/** A gap that makes less of a gain than this hasn't made the win, however narrow that is. */
const SHARE_OF_GAIN = 1 / 3;

/**
 * What a gap does to its branch's value. Missing `people` raise it, if they had nothing. Missing `time`
 * lowers it in proportion, and missing `pings` by a whole participant's worth each.
 */
export type Missed = "people" | "time" | "pings";

/** The mean of those who have anything. For a conversion it is 1. */
function usualValueOf({ observed }: Measurement): number {
  let [sum, having] = [0, 0];
  observed.values.forEach((value, index) => {
    const denominator = denominatorAt(observed, index);
    if (!value || !denominator) return;
    sum += value / denominator;
    having++;
  });
  return sum / having || 0;
}

/**
 * Whether the winner would lose its verdict, or a guarded rollout the bound on its harm, if the two branches missed as much as each other.
 * @param shares Those who are affected, in the winner and in control.
 */
export function couldExplainWin(
  { contest, winner }: Evidence,
  missed: Missed,
  shares: [winner: number, control: number],
): boolean {
  const [most, least] = [Math.max(...shares), Math.min(...shares)];
  const excess = (most - least) / (1 - least);
  const isInWinner = shares[0] > shares[1];
  function unearnedGain(measurement: Measurement): number {
    const value = branchIn(measurement.result, isInWinner ? winner! : contest.control).value!;
    const bias =
      excess *
      { people: value, time: -value / (1 - excess), pings: -usualValueOf(measurement) }[missed];
    return bias * (isInWinner ? 1 : -1) * directionOf(measurement.metric);
  }
  if (contest.isRollout)
    return contest.guardrails.some((measurement) => {
      const { metric, result, faults } = measurement;
      const room = metric.largestHarm! - possibleHarmOf(metric, branchIn(result, winner!));
      return (
        !faults.length &&
        unearnedGain(measurement) >= Math.max(room, SHARE_OF_GAIN * metric.largestHarm!)
      );
    });
  return contest.primary.every((measurement) => {
    if (!winsOn(measurement, winner!)) return true;
    const { difference, deciding } = branchIn(measurement.result, winner!);
    return (
      unearnedGain(measurement) >=
      Math.max(distanceFromZero(deciding!.interval), SHARE_OF_GAIN * Math.abs(difference!))
    );
  });
}

/** Whether so many participants, in the branch and with the values that would hurt most, could undo a verdict. */
export function couldOverturn({ contest, isSettled, winner }: Evidence, people: number): boolean {
  if (!people || !isSettled) return false;
  return contest.primary.some((measurement) => {
    const { result } = measurement;
    const usual = usualValueOf(measurement);
    const control = branchIn(result, contest.control);
    return result.branches.some((branch) => {
      if (!isDecided(branch) || (winner ?? branch.name) !== branch.name) return false;
      const [low, high] = branch.difference! > 0 ? [control, branch] : [branch, control];
      const shift = Math.max(
        (people / (low.n + people)) * (Math.max(0, usual) - low.value!),
        (people / (high.n + people)) * (high.value! - Math.min(0, usual)),
      );
      return shift >= distanceFromZero(branch.deciding!.interval);
    });
  });
}
