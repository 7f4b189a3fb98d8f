/** How many withdrew from each branch. Nothing in a count says who, or when. */
import { messageOf } from "../../core/base/errors.js";
import { isObject } from "../../core/base/json.js";
import type { StoredPing } from "./stored-ping.js";

/** Where a client was. QA's clients are counted apart. */
export interface Arm {
  branch: string;
  testing: boolean;
}

export interface WithdrawalCount extends Arm {
  study: string;
  count: number;
}

export const isWithdrawalCount = (value: unknown): value is WithdrawalCount =>
  isObject(value) &&
  typeof value.study === "string" &&
  typeof value.branch === "string" &&
  Number.isSafeInteger(value.count) &&
  (value.count as number) > 0;

export const armOf = ({ payload }: StoredPing): Arm => ({
  branch: payload.branch,
  testing: !!payload.testing,
});

/** Those whose branch nobody knows are in no count. */
export const countsOf = (clients: { study: string; arm?: Arm }[]): WithdrawalCount[] =>
  addedUp(clients.flatMap(({ study, arm }) => (arm?.branch ? { study, ...arm, count: 1 } : [])));

export const notCounted = (error: unknown): string =>
  `a withdrawal is in force, but isn't counted for its branch: ${messageOf(error)}`;

/** What must be added to `counts`, so that none is below that of `least`. */
export const shortfall = (counts: WithdrawalCount[], least: WithdrawalCount[]): WithdrawalCount[] =>
  addedUp([...least, ...counts.map((each) => ({ ...each, count: -each.count }))]).filter(
    ({ count }) => count > 0,
  );

/** One count for each branch, in an order that doesn't tell who came last. */
export function addedUp(counts: WithdrawalCount[]): WithdrawalCount[] {
  const sums = new Map<string, WithdrawalCount>();
  for (const { study, branch, testing, count } of counts) {
    const key = JSON.stringify([study, branch, !!testing]);
    sums.set(key, {
      study,
      branch,
      testing: !!testing,
      count: count + (sums.get(key)?.count ?? 0),
    });
  }
  return [...sums.keys()].sort().map((key) => sums.get(key)!);
}
