/** What a study's doubts, cautions and advice are drawn from, and what a doubt is. */
import type { Measurement } from "../measurements.js";
import type { Thirds } from "../time-course.js";
import { isHarmed, type Contest, type Leader } from "./contest.js";
import type { Facts } from "./facts.js";

/** What the rules of the decision go by, apart from the doubts. */
export interface Situation extends Facts {
  /** With no control, it has no rivals. */
  contest: Contest;
  leader: Leader | undefined;
}

export interface Evidence extends Situation {
  /** The branch that would be shipped now, but for the doubts. */
  winner: string | undefined;
  /** But for the doubts, the decision would be `ship` or `stop`. */
  isSettled: boolean;
  /** For the primary metrics that the leader wins on. */
  thirds: Map<Measurement, Thirds>;
}

/** A doubt that could overturn the result, and so makes the decision `check`. */
export interface Concern {
  /** A clause, for the decision's one sentence. */
  topic: string;
  /** The way out. */
  remedy: string;
}

export interface Doubt {
  text: string;
  concern?: Concern;
  /** The branch that it is about, if it isn't about the whole study. */
  branch?: string;
  /** It changes no decision, but must be read with it. */
  isCaution?: boolean;
}

export const doubt = (text: string, isGrave: boolean, concern: Concern): Doubt =>
  isGrave ? { text, concern } : { text };

/** The way out where the data up to now is spoilt. */
export const START_AFRESH =
  'Once that is mended, set the plan\'s "enrolledFrom" to that time, so that only later participants count; or keep control, and start a new study.';

/** Control and the leader, or with no leader every branch that isn't harmed. A doubt about another blocks nothing. */
export const branchesAtIssue = ({ contest, leader }: Situation): string[] => [
  contest.control,
  ...(leader ? [leader.name] : contest.rivals.filter((name) => !isHarmed(contest, name))),
];
