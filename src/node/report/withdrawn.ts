/** Who withdrew from a study, as far as the store can say. */
import type { StudyTally } from "./folding/tally.js";

export interface Withdrawn {
  /** By branch. Undefined if there are withdrawals, and no count of any. */
  from: Map<string, number> | undefined;
  /** Those whose branch isn't known, as they withdrew before the store kept counts. */
  unplaced: number;
}

export function withdrawnOf(tally: StudyTally, includeTesting: boolean | undefined): Withdrawn {
  const from = new Map<string, number>();
  let placed = 0;
  for (const { branch, testing, count } of tally.withdrawalCounts) {
    placed += count;
    if (includeTesting || !testing) from.set(branch, (from.get(branch) ?? 0) + count);
  }
  const unplaced = Math.max(0, tally.withdrawn.size - placed);
  return { from: unplaced && !placed ? undefined : from, unplaced };
}
