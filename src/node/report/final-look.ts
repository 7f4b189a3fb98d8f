/** The plan's final look, which is taken on the data as it stood at one time. */
import { DAY, toTimestamp } from "../../core/base/time.js";
import type { Source } from "../data/source.js";
import { cohortOf, type Cohort } from "./cohort.js";
import type { Cutoff } from "./folding/study-fold.js";
import type { StudyTally } from "./folding/tally.js";
import { isInPopulation } from "./observations.js";
import { outagesOf } from "./outages.js";
import { byClientId, numbersOf, originOf, type Participant } from "./participant.js";
import type { Plan } from "./plan.js";
import { measuringOf, type Plans } from "./plans.js";
import { checkCanReadTwice, readPings, type Reading, type ReadOptions } from "./reading/read.js";
import type { Watchers } from "./reading/read-lines.js";
import type { Span } from "./study-span.js";
import { primaryWindowOf, windowStateOf } from "./windows.js";

/** A study that runs to its end with this share of the look's participants takes the look. */
export const NEAR_MISS = 0.8;

export interface FinalLook {
  /** Those whom it is taken on. */
  participants: Participant[];
  /** Also those who weren't exposed, or came after the first so many. */
  everyone: Participant[];
  /** The time that its data stands at, on the collector's clock. */
  at: number;
  /** The study ended short of the planned look, which was taken on what there is. */
  isNearMiss: boolean;
}

/** Those who count for every primary metric. */
function countedIn(participants: Participant[], plan: Plan): Participant[] {
  const window = primaryWindowOf(plan);
  return participants.filter(
    (who) => isInPopulation(who, plan) && windowStateOf(who, window, plan) === "complete",
  );
}

/** On the collector's clock. */
const startOf = (who: Participant, plan: Plan): number =>
  originOf(who, plan) + who.client.clockError;

/** Those who started first, in the order that they are given in. */
function firstOf(all: Participant[], size: number, plan: Plan): Participant[] {
  if (all.length <= size) return all;
  const starts = numbersOf(all, (who) => startOf(who, plan));
  const sorted = starts.toSorted();
  const last = sorted[size - 1]!;
  // Those who started at that same moment share the places that are left by their ids.
  const tied = all.filter((_, index) => starts[index] === last).sort(byClientId);
  const lastIn = tied[size - 1 - sorted.indexOf(last)]!;
  return all.filter((who, index) =>
    starts[index] === last ? who.client.id <= lastIn.client.id : starts[index]! < last,
  );
}

/**
 * The look has what was received by this time, so that no later ping changes it. By participants,
 * that is the end of the day on which there first were so many. Undefined until it is due.
 */
function cutoffOf(cohort: Cohort, plan: Plan): number | undefined {
  const { date, participants } = plan.finalLook ?? {};
  if (date !== undefined) return cohort.now > toTimestamp(date) ? toTimestamp(date) : undefined;
  if (participants === undefined) return undefined;
  const window = primaryWindowOf(plan);
  const readyAt = numbersOf(countedIn(cohort.participants, plan), (who) =>
    Math.max(startOf(who, plan) + window, who.client.originReceived),
  ).sort()[participants - 1];
  return readyAt && (Math.floor(readyAt / DAY) + 1) * DAY;
}

/** By study, where its final look was taken, if pings have come since. */
export function cutoffsOf(studies: Reading["studies"], plans: Plans): Map<string, Cutoff> {
  const cutoffs = new Map<string, Cutoff>();
  for (const [name, tally] of studies) {
    const { plan } = measuringOf(name, plans);
    if (!plan.finalLook) continue;
    const cohort = cohortOf(tally, plan);
    const at = cutoffOf(cohort, plan) ?? Infinity;
    if (at < cohort.now)
      cutoffs.set(name, {
        at,
        takesLatePings: outagesOf(tally.arrivals).some(({ from }) => from < at),
      });
  }
  return cutoffs;
}

/** The tallies at those cutoffs, which takes a second reading. */
export async function readFinalLooks(
  source: Source,
  { studies }: Reading,
  options: ReadOptions,
  watchers?: Watchers,
): Promise<Map<string, StudyTally>> {
  const cutoffs = cutoffsOf(studies, options);
  if (!cutoffs.size) return new Map();
  checkCanReadTwice(source, "the final look");
  return (await readPings(source, { ...options, keepsDays: false, cutoffs }, watchers)).studies;
}

/** A study that its owner closed has none: choosing when to look is what a final look forbids. */
function nearMissOf(cohort: Cohort, plan: Plan, span: Span): FinalLook | undefined {
  if (!plan.finalLook || !span.isOver || span.wasClosed) return undefined;
  if (countedIn(cohort.participants, plan).length < NEAR_MISS * (plan.finalLook.participants ?? 0))
    return undefined;
  const { participants, now } = cohort;
  return { participants, everyone: participants, at: now, isNearMiss: true };
}

/**
 * Undefined until it is due.
 * @param earlier What `readFinalLooks` has for this study.
 */
export function finalLookOf(
  cohort: Cohort,
  plan: Plan,
  span: Span,
  earlier: StudyTally | undefined,
): FinalLook | undefined {
  const at = cutoffOf(cohort, plan);
  if (at === undefined) return nearMissOf(cohort, plan, span);
  const asItWas = earlier ? cohortOf(earlier, plan, at) : cohort;
  // Later pings can set aside the only clients of a stray branch.
  const everyone = asItWas.participants.filter(({ branch }) => cohort.branches.includes(branch));
  const size = plan.finalLook!.participants;
  const participants =
    size === undefined ? everyone : firstOf(countedIn(everyone, plan), size, plan);
  return { participants, everyone, at, isNearMiss: false };
}
