/** The plan's final look, which is taken on the data as it stood at one time. */
import { DAY, toTimestamp } from "../../core/base/time.js";
import type { Source } from "../data/source.js";
import { cohortOf, type Cohort } from "./cohort.js";
import type { Cutoff } from "./folding/study-fold.js";
import type { StudyTally } from "./folding/tally.js";
import { isInPopulation } from "./observations.js";
import { outagesOf } from "./outages.js";
import { byClientId, originOf, type Participant } from "./participant.js";
import type { Plan } from "./plan.js";
import { measuringOf, type Plans } from "./plans.js";
import { readPings, type Reading, type ReadOptions } from "./reading/read.js";
import type { Watchers } from "./reading/share.js";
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

/** Those who count for every primary metric, each with their start on the collector's clock. */
function countedIn(
  { participants }: Pick<Cohort, "participants">,
  plan: Plan,
): { who: Participant; start: number }[] {
  const window = primaryWindowOf(plan);
  return participants
    .filter((who) => isInPopulation(who, plan) && windowStateOf(who, window, plan) === "complete")
    .map((who) => ({ who, start: originOf(who, plan) + who.client.clockError }));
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
  const readyAt = Float64Array.from(countedIn(cohort, plan), ({ who, start }) =>
    Math.max(start + window, who.client.originReceived),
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
  const { snapshot } = source;
  if (snapshot && !snapshot.folder && !snapshot.files[0]!.size)
    throw new Error(
      "the final look reads the data twice, so --data can't be a pipe: save it first",
    );
  return (await readPings(source, { ...options, keepsDays: false, cutoffs }, watchers)).studies;
}

/** A study that its owner closed has none: choosing when to look is what a final look forbids. */
function nearMissOf(cohort: Cohort, plan: Plan, span: Span): FinalLook | undefined {
  if (!plan.finalLook || !span.isOver || span.wasClosed) return undefined;
  if (countedIn(cohort, plan).length < NEAR_MISS * (plan.finalLook.participants ?? 0))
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
    size === undefined
      ? everyone
      : countedIn({ participants: everyone }, plan)
          .sort((a, b) => a.start - b.start || byClientId(a.who, b.who))
          .slice(0, size)
          .map(({ who }) => who);
  return { participants, everyone, at, isNearMiss: false };
}
