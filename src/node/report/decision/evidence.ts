/** What a study's doubts are drawn from, and what a doubt is. */
import type { Cohort } from "../cohort.js";
import type { StudyTally } from "../folding/tally.js";
import type { SampleRatio } from "../funnel.js";
import type { Measurement } from "../measurements.js";
import type { Participant } from "../participant.js";
import type { Plan } from "../plan.js";
import type { FlagsSeen } from "../rollout.js";
import { FEWEST_PARTICIPANTS } from "../statistics/estimate.js";
import type { UnknownName } from "../unknown-names.js";
import type { Withdrawn } from "../withdrawn.js";
import type { Contest, Outcome } from "./outcome.js";

export interface Facts {
  tally: StudyTally;
  cohort: Cohort;
  population: Participant[];
  plan: Plan;
  measurements: Measurement[];
  unknown: UnknownName[];
  srm: SampleRatio;
  withdrawn: Withdrawn;
  flagsSeen: Map<string, FlagsSeen>;
  /** In all of the data, since a line that can't be read names no study. */
  lines: { good: number; bad: number };
  /** Undefined if the study has no such branch. */
  control: string | undefined;
  /** Nobody named the control, and no branch is called so. */
  isControlGuessed: boolean;
  isFinal: boolean;
}

export interface Evidence extends Facts {
  /** With no control, it has no rivals. */
  contest: Contest;
  outcome: Outcome;
  /** The branch that would be shipped, but for the doubts. */
  winner: string | undefined;
}

/** A doubt that could overturn the result, and so makes the decision `check`. */
export interface Concern {
  /** A clause, for the decision's one sentence. */
  topic: string;
  remedy: string;
}

export interface Doubt {
  text: string;
  concern?: Concern;
}

export const doubt = (text: string, isGrave: boolean, concern: Concern): Doubt =>
  isGrave ? { text, concern } : { text };

export const FEWEST_TO_COMPARE = 2 * FEWEST_PARTICIPANTS;

/** A wrong `ship` costs more than a look at the data, so unevenness then counts below this p. */
export const UNEVEN_FOR_SHIPPING = 0.01;
