/** All that is worked out of a study before it is judged. */
import type { Thinning } from "../../data/thinnings.js";
import { cohortOf, isEnrolled, type Cohort } from "../cohort.js";
import { finalLookOf, type FinalLook } from "../final-look.js";
import type { StudyTally } from "../folding/tally.js";
import { sampleRatioOf, type SampleRatio } from "../funnel.js";
import { watchGuardrails, type Watch } from "../harm.js";
import { measure, type Measurement } from "../measurements.js";
import { isInPopulation } from "../observations.js";
import type { Participant } from "../participant.js";
import { decidingOf, type Plan } from "../plan.js";
import type { Reading } from "../reading/read.js";
import type { Arms } from "../results.js";
import { flagsSeenIn, type FlagsSeen } from "../rollout.js";
import { segmentsOf, type Segment } from "../segments.js";
import { FEWEST_PARTICIPANTS } from "../statistics/estimate.js";
import { DEFAULT_PLANNED } from "../statistics/sequential.js";
import { spanOf, type Span } from "../study-span.js";
import { unknownNames, type UnknownName } from "../unknown-names.js";
import { withdrawnOf, type Withdrawn } from "../withdrawn.js";

export const FEWEST_TO_COMPARE = 2 * FEWEST_PARTICIPANTS;

export interface FactOptions {
  /** In place of the plan's. */
  control?: string;
  includeTesting?: boolean;
  /** The pings are from `run`, so they are a trial whether or not they are marked as testing. */
  isTrial?: boolean;
  /** What `readFinalLooks` gives. */
  finalLooks?: Map<string, StudyTally>;
}

export interface Facts {
  name: string;
  plan: Plan;
  tally: StudyTally;
  cohort: Cohort;
  span: Span;
  arms: Arms;
  enrolled: Participant[];
  /** Those of them whom the plan is about. */
  population: Participant[];
  /** Undefined until it is taken. */
  finalLook: FinalLook | undefined;
  measurements: Measurement[];
  segments: Segment[];
  watch: Watch;
  unknown: UnknownName[];
  srm: SampleRatio;
  withdrawn: Withdrawn;
  thinning: Thinning | undefined;
  flagsSeen: Map<string, FlagsSeen>;
  /** In all of the data, since a line that can't be read names no study. */
  lines: { good: number; bad: number };
  /** The name that was given for the control, if any. The study may have no such branch. */
  namedControl: string | undefined;
  /** It has only a few testing clients. */
  isTrial: boolean;
}

export function armsOf({ branches }: Cohort, plan: Plan, namedControl = plan.control): Arms {
  const wanted = namedControl ?? (branches.includes("control") ? "control" : branches[0]);
  return {
    branches,
    control: branches.includes(wanted!) ? wanted : undefined,
    plannedParticipants: plan.plannedParticipants ?? DEFAULT_PLANNED,
    hasFinalLook: !!plan.finalLook,
    sharing: Math.max(1, decidingOf(plan.metrics).length),
  };
}

export function factsOf(name: string, plan: Plan, reading: Reading, options: FactOptions): Facts {
  const tally = reading.studies.get(name)!;
  const cohort = cohortOf(tally, plan);
  const span = spanOf(cohort);
  const namedControl = options.control ?? plan.control;
  const arms = armsOf(cohort, plan, namedControl);
  const enrolled = cohort.participants.filter(isEnrolled);
  const population = enrolled.filter((who) => isInPopulation(who, plan));
  const unknown = cohort.participants.length ? unknownNames(tally, cohort, plan) : [];
  const finalLook = finalLookOf(cohort, plan, span, options.finalLooks?.get(name));
  const material = { plan, cohort, span, arms, enrolled, population, unknown, finalLook };
  const measurements = measure(material);
  const { clients } = tally;
  return {
    ...material,
    name,
    tally,
    measurements,
    segments: segmentsOf(population, plan, arms, measurements),
    watch: watchGuardrails(enrolled, plan, arms, span, measurements),
    srm: sampleRatioOf(cohort),
    withdrawn: withdrawnOf(tally, options.includeTesting),
    thinning: reading.thinnings?.find(({ study }) => study === name),
    flagsSeen: flagsSeenIn(cohort),
    lines: { good: reading.pings, bad: reading.badLines - reading.unopened },
    namedControl,
    isTrial:
      clients.length > 0 &&
      clients.length < FEWEST_TO_COMPARE &&
      clients.every(({ isTesting }) => isTesting || options.isTrial),
  };
}
