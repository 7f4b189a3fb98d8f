/** From a study's facts to its decision, with the doubts, the cautions and the advice. */
import { adviceFor } from "../advice/answer.js";
import type { Advice } from "../advice/findings.js";
import { cautionsOf } from "../cautions/cautions.js";
import { thirdsOf } from "../time-course.js";
import { contestOf, leaderOf, winsOn } from "./contest.js";
import { doubtsOf } from "./doubts.js";
import type { Evidence, Situation } from "./evidence.js";
import type { Facts } from "./facts.js";
import { ruleFor, type Decision, type RuleName } from "./rules.js";

export interface Judgement {
  rule: RuleName;
  decision: Decision | null;
  advice: Advice;
  doubts: string[];
  cautions: string[];
  /** The branch to ship, if that is the decision. */
  winner: string | undefined;
}

function evidenceOf(facts: Facts): Evidence {
  const contest = contestOf(facts);
  const leader = leaderOf(contest, facts);
  const situation: Situation = { ...facts, contest, leader };
  const { decision } = ruleFor(situation, false);
  const won = contest.primary.filter((each) => leader && winsOn(each, leader.name));
  return {
    ...situation,
    winner: decision === "ship" ? leader!.name : undefined,
    isSettled: decision === "ship" || decision === "stop",
    thirds: new Map(
      won.flatMap((each) => {
        const thirds = thirdsOf(each, facts.plan, facts.arms);
        return thirds ? [[each, thirds] as const] : [];
      }),
    ),
  };
}

export function decide(facts: Facts): Judgement {
  const evidence = evidenceOf(facts);
  const found = facts.isTrial ? [] : doubtsOf(evidence);
  const grave = found.filter(({ concern }) => concern);
  const { rule, decision } = ruleFor(evidence, grave.length > 0);
  const textsOf = (areCautions: boolean): string[] => [
    ...new Set(
      found.filter(({ isCaution }) => !!isCaution === areCautions).map(({ text }) => text),
    ),
  ];
  const cautions = facts.isTrial ? [] : [...cautionsOf(evidence), ...textsOf(true)];
  return {
    rule,
    decision,
    advice: adviceFor(rule, evidence, grave, cautions.length),
    doubts: textsOf(false),
    cautions,
    winner: decision === "ship" ? evidence.winner : undefined,
  };
}
