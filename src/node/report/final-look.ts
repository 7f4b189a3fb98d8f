/** The plan's final look, which is taken on the data as it stood at one time. */
import { DAY, toTimestamp } from "../../core/base/time.js";
import type { Source } from "../data/source.js";
import { cohortOf, type Cohort } from "./cohort.js";
import type { StudyTally } from "./folding/tally.js";
import { isInPopulation } from "./observations.js";
import { byClientId, originOf, type Participant } from "./participant.js";
import { measuringOf, type Plan } from "./plan.js";
import { readPings, type Reading, type ReadOptions } from "./reading/read.js";
import type { Watchers } from "./reading/share.js";
import { primaryWindowOf, windowStateOf } from "./windows.js";

/** Those who count for every primary metric, each with their start on the collector's clock. */
function countedIn({ participants }: Cohort, plan: Plan): { who: Participant; start: number }[] {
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

/** By study, the tally at its look's cutoff, if pings have come since. That takes a second reading. */
export async function readFinalLooks(
  source: Source,
  { studies }: Reading,
  options: ReadOptions,
  watchers?: Watchers,
): Promise<Map<string, StudyTally>> {
  const cutoffs = new Map<string, number>();
  for (const [name, tally] of studies) {
    const { plan } = measuringOf(name, options);
    if (!plan.finalLook) continue;
    const cohort = cohortOf(tally, plan);
    const cutoff = cutoffOf(cohort, plan) ?? Infinity;
    if (cutoff < cohort.now) cutoffs.set(name, cutoff);
  }
  if (!cutoffs.size) return new Map();
  const { snapshot } = source;
  if (snapshot && !snapshot.folder && !snapshot.files[0]!.size)
    throw new Error(
      "the final look reads the data twice, so --data can't be a pipe: save it first",
    );
  return (await readPings(source, { ...options, keepsDays: false, cutoffs }, watchers)).studies;
}

/**
 * Those whom the final look is taken on. Undefined until it is due.
 * @param earlier What `readFinalLooks` has for this study.
 */
export function finalLookOf(
  cohort: Cohort,
  plan: Plan,
  earlier: StudyTally | undefined,
): Participant[] | undefined {
  const cutoff = cutoffOf(cohort, plan);
  if (cutoff === undefined) return undefined;
  const then = earlier ? cohortOf(earlier, plan, cutoff) : cohort;
  const { participants } = plan.finalLook!;
  if (participants === undefined) return then.participants;
  return countedIn(then, plan)
    .sort((a, b) => a.start - b.start || byClientId(a.who, b.who))
    .slice(0, participants)
    .map(({ who }) => who);
}
