/** The decision is that of the first rule that applies. docs/results.md has the same table. */
import { asksForDecision } from "../plan.js";
import { cannotGainEnough, isHarmed, isOut, isWaiting } from "./contest.js";
import type { Situation } from "./evidence.js";

export type Decision = "check" | "ship" | "stop" | "wait";

/** @param isInDoubt Whether a doubt stands that could overturn the result. */
type Condition = (situation: Situation, isInDoubt: boolean) => boolean;

const everyRival =
  (holds: (contest: Situation["contest"], name: string) => boolean): Condition =>
  ({ contest }) =>
    contest.rivals.length > 0 && contest.rivals.every((name) => holds(contest, name));

const isHopeless: typeof isOut = (contest, name) =>
  isOut(contest, name) || cannotGainEnough(contest, name);

// prettier-ignore
export const RULES = [
  ["trial",       null,    ({ isTrial }) => isTrial],
  ["harm",        "stop",  everyRival(isHarmed)],
  ["no-question", null,    ({ plan }) => !asksForDecision(plan)],
  ["nobody",      "wait",  ({ cohort }) => !cohort.participants.length],
  ["no-control",  "check", ({ arms }) => arms.control === undefined],
  ["doubt",       "check", (_, isInDoubt) => isInDoubt],
  ["winner",      "ship",  ({ leader }) => !!leader && !isWaiting(leader)],
  ["leader",      "wait",  ({ leader, span }) => !!leader && !span.isOver],
  ["unproven",    "stop",  ({ leader }) => !!leader],
  ["worse",       "stop",  everyRival(isOut)],
  ["too-small",   "stop",  everyRival(isHopeless)],
  ["final-look",  "stop",  ({ finalLook }) => !!finalLook],
  ["over",        "stop",  ({ span }) => span.isOver],
  ["early",       "wait",  () => true],
] as const satisfies [name: string, Decision | null, Condition][];

export type RuleName = (typeof RULES)[number][0];

export function ruleFor(
  situation: Situation,
  isInDoubt: boolean,
): { rule: RuleName; decision: Decision | null } {
  const [rule, decision] = RULES.find(([, , applies]) => applies(situation, isInDoubt))!;
  return { rule, decision };
}
