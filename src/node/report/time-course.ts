/** How an effect develops over each participant's own time, which is where novelty shows. */
import { DAY } from "../../core/base/time.js";
import { daysIn } from "./cohort.js";
import { periodOf, placesOf, windowOf } from "./folding/measures.js";
import { MAX_PERIODS } from "./folding/totals.js";
import type { Measurement } from "./measurements.js";
import { observationsOf } from "./observations.js";
import { numbersOf, timeWatched, type Participant } from "./participant.js";
import type { Metric, Plan } from "./plan.js";
import { resultOf, type Arms, type Result } from "./results.js";
import { quantile } from "./statistics/moments.js";

const MAX_POINTS = 30;
/** Exposure comes a moment after enrolment, so the last day of a study may lack this share. */
const NEARLY_WHOLE = 0.05;
/** An event that comes again on another day less than this share of what chance would give is one that people do once. */
const REPEATS_OF_A_ONE_OFF = 0.25;

export interface Thirds {
  first: Result;
  last: Result;
  /** When the last third begins and ends, after each participant's start. */
  lastFrom: number;
  lastUntil: number;
  /** A branch in which people do such a thing sooner has less of it later, and that is no loss. */
  isOneOff: boolean;
}

export interface Course {
  name: string;
  points: { sinceStart: number; result: Result }[];
}

/** With no window, it is the time for which most have been in the study. */
function periodsIn(metric: Metric, people: readonly Participant[], plan: Plan): number {
  const length = windowOf(metric, plan) ?? quantile(numbersOf(people, daysIn), 0.5) * DAY;
  return Math.min(MAX_PERIODS, Math.round(length / periodOf(metric, plan)));
}

function isOneOff(metric: Metric, people: readonly Participant[], plan: Plan): boolean {
  const [place] = placesOf(metric, plan);
  const periodsWithAny = people
    .map(
      ({ client }) =>
        client.table.measures[place!]!.byPeriod.listOf(client.row).filter(Boolean).length,
    )
    .filter(Boolean);
  // If events came by chance, about half of the share who have one would have another.
  const byChance = periodsWithAny.length / people.length / 2;
  const repeating = periodsWithAny.filter((periods) => periods > 1).length / periodsWithAny.length;
  return repeating < REPEATS_OF_A_ONE_OFF * byChance;
}

/** A primary metric's result in the first and the last third of its window, if it has such parts. */
export function thirdsOf(
  { metric, observed }: Measurement,
  plan: Plan,
  arms: Arms,
): Thirds | undefined {
  if (metric.type === "retention" || metric.type === "ending") return undefined;
  const counted = observed.people;
  const [periods, period] = [periodsIn(metric, counted, plan), periodOf(metric, plan)];
  if (periods < 3) return undefined;
  const third = Math.round(periods / 3);
  const [lastFrom, lastUntil] = [(periods - third) * period, periods * period];
  const people = counted.filter((who) => timeWatched(who, plan) > lastFrom);
  const within = (first: number, end: number): Result =>
    resultOf(
      metric,
      observationsOf(people, [metric], plan, { periods: [first, end] }).get(metric)!,
      arms,
    );
  return {
    first: within(0, third),
    last: within(periods - third, plan.windowDays ? Infinity : periods),
    lastFrom,
    lastUntil: windowOf(metric, plan) ?? lastUntil,
    isOneOff: isOneOff(metric, counted, plan),
  };
}

/** A metric's result for each day since the start, among those who have had all of that day. */
export function courseOf(
  metric: Metric,
  population: Participant[],
  plan: Plan,
  arms: Arms,
): Course {
  const period = periodOf(metric, plan);
  const from = metric.type === "retention" ? metric.days[0] : 0;
  // A day that has only begun would look like an effect that fades.
  const periodsOf = (time: number): number => Math.floor(time / period + NEARLY_WHOLE);
  const longest = population.reduce((most, who) => Math.max(most, timeWatched(who, plan)), 0);
  const length = Math.min(longest, windowOf(metric, plan) ?? Infinity);
  const periods = Math.min(MAX_PERIODS, periodsOf(length)) - from;
  const stride = Math.max(1, Math.ceil(periods / MAX_POINTS));
  const points = Array.from({ length: Math.floor(periods / stride) }, (_, index) => {
    const first = from + index * stride;
    const people = population.filter((who) => periodsOf(timeWatched(who, plan)) >= first + stride);
    const observed = observationsOf(people, [metric], plan, {
      periods: [first, first + stride],
      takesOpenWindows: true,
    });
    return { sinceStart: first * period, result: resultOf(metric, observed.get(metric)!, arms) };
  });
  return { name: metric.name, points };
}
