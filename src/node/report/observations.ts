/** Each participant's value of a metric. */
import { DAY } from "../../core/base/time.js";
import { isEnrolled } from "./cohort.js";
import type { Client } from "./folding/client-table.js";
import { periodOf, placesOf, windowOf } from "./folding/measures.js";
import { MAX_PERIODS } from "./folding/totals.js";
import { numbersOf, originOf, shiftOf, type Participant } from "./participant.js";
import { isProportion, type Metric, type Plan } from "./plan.js";
import { quantile } from "./statistics/moments.js";
import { windowStateOf } from "./windows.js";

/** Those who count for a metric, and a column for each thing that is known of them. */
export interface Observed {
  /** Metrics with the same window share one array. */
  people: readonly Participant[];
  values: Float64Array;
  /** Only a ratio has them. The others' are 1. */
  denominators?: Float64Array;
  covariates?: Float64Array;
  /** 1 for those whom a cap has cut down. */
  capped?: Uint8Array;
}

/** A metric of the plan, or an event that was found without one. */
export type Measured = Metric & { isFound?: true };

/** Which people and which part of their time to count, where that isn't as the plan says. */
export interface View {
  /** An earlier time on the collector's clock, to the day. Only for metrics that are kept by period. */
  asOf?: number;
  /** Only these periods of each participant's time. Only for the same metrics. */
  periods?: [first: number, end: number];
  /** Also those whose window is still open or was cut short, with the part of it that they have had. */
  takesOpenWindows?: boolean;
  /** All who have enrolled and from then on, though the plan is about the exposed. Only for guardrails. */
  isFromEnrolment?: boolean;
  /** A cap that would leave nothing is taken among those who have anything. */
  keepsRareValues?: boolean;
}

export const isInPopulation = (who: Participant, plan: Plan): boolean =>
  isEnrolled(who) && originOf(who, plan) !== Infinity;

export const denominatorAt = ({ denominators }: Observed, index: number): number =>
  denominators ? denominators[index]! : 1;

/** Those at these places. */
export function partOf(observed: Observed, places: readonly number[]): Observed {
  const pick = (all: Float64Array): Float64Array => numbersOf(places, (place) => all[place]!);
  const { people, values, denominators, covariates } = observed;
  return {
    people: places.map((place) => people[place]!),
    values: pick(values),
    denominators: denominators && pick(denominators),
    covariates: covariates && pick(covariates),
  };
}

/**
 * With each value, and each denominator, cut down to this quantile of them all.
 * @param sparesZeros Takes the quantile among those who have a value, and cuts only them.
 */
export function cappedAt(share: number, observed: Observed, sparesZeros = false): Observed {
  const { values, denominators } = observed;
  const capped = observed.capped?.slice() ?? new Uint8Array(values.length);
  const isIncluded = (_: number, index: number): boolean => !sparesZeros || values[index] !== 0;
  function cut(all: Float64Array): Float64Array {
    const most = quantile(sparesZeros ? all.filter(isIncluded) : all, share);
    return all.map((each, index) => {
      if (each <= most || !isIncluded(each, index)) return each;
      capped[index] = 1;
      return most;
    });
  }
  return {
    ...observed,
    values: cut(values),
    denominators: denominators && cut(denominators),
    capped,
  };
}

/** Someone without the trait gets the mean of the others, which adjusts them by nothing. */
function covariatesOf(people: readonly Participant[], trait: string): Float64Array {
  const all = numbersOf(people, ({ client: { table, row } }) => table.covariateOf(row, trait));
  let [sum, known] = [0, 0];
  for (const each of all) {
    if (Number.isNaN(each)) continue;
    sum += each;
    known++;
  }
  return all.map((each) => (Number.isNaN(each) ? sum / known || 0 : each));
}

const ageOf = (who: Participant, plan: Plan, { asOf = Infinity }: View): number =>
  asOf - who.client.clockError - originOf(who, plan);

/** Returns the function that gives a participant's total of one of the plan's measures. */
function totalOf(
  measure: number,
  window: number | undefined,
  plan: Plan,
  view: View,
): (who: Participant) => number {
  const { periods, isFromEnrolment, asOf = Infinity } = view;
  const columnsOf = ({ table }: Client): Client["table"]["measures"][number] =>
    table.measures[measure]!;
  if (isFromEnrolment) return ({ client }) => columnsOf(client).sinceEnrolment.get(client.row);
  if (periods) return ({ client }) => columnsOf(client).byPeriod.sum(client.row, ...periods);
  return (who) => {
    const { client } = who;
    const age = window || asOf === Infinity ? Infinity : ageOf(who, plan, view);
    return age >= MAX_PERIODS * DAY
      ? columnsOf(client).total.get(client.row)
      : columnsOf(client).byPeriod.sum(client.row, 0, Math.floor(age / DAY) + 1);
  };
}

/** Returns the function that gives 1 for a participant who had the ending in the time that counts. */
function endingOf(
  metric: Metric & { type: "ending" },
  plan: Plan,
  view: View,
): (who: Participant) => number {
  const [from = -Infinity, until = Infinity] =
    view.periods?.map((each) => each * periodOf(metric, plan)) ?? [];
  const latest = Math.min(windowOf(metric, plan) ?? Infinity, until);
  function hadIt(device: Participant, who: Participant): boolean {
    const { ending } = device.client;
    if (ending?.name !== metric.ending && ending?.state !== metric.ending) return false;
    const time = device.endedAt! + shiftOf(device, who) - originOf(who, plan);
    return time >= from && time < Math.min(latest, ageOf(who, plan, view));
  }
  return (who) =>
    Number(who.devices ? who.devices.some((device) => hadIt(device, who)) : hadIt(who, who));
}

function observe(people: Participant[], metric: Measured, plan: Plan, view: View): Observed {
  const [first, window] = [placesOf(metric, plan)[0]!, windowOf(metric, plan)];
  let valueOf = totalOf(first, window, plan, view);
  if (metric.type === "ending") valueOf = endingOf(metric, plan, view);
  else if (metric.isFound)
    valueOf = ({ client: { table, row } }) => Number(table.events.has(row, metric.name));
  const observed: Observed = {
    people,
    values: numbersOf(people, isProportion(metric) ? (who) => Number(valueOf(who) > 0) : valueOf),
    denominators:
      metric.type === "ratio"
        ? numbersOf(people, totalOf(first + 1, window, plan, view))
        : undefined,
    covariates: metric.covariate ? covariatesOf(people, metric.covariate) : undefined,
  };
  if (!metric.cap || !people.length) return observed;
  const having = view.keepsRareValues ? observed.values.reduce((n, each) => n + +!!each, 0) : 0;
  const wouldErase = having > 0 && having <= (1 - metric.cap) * people.length + 1;
  return cappedAt(metric.cap, observed, wouldErase);
}

/** For each metric, the values of those who count for it, in the order in which they are given. */
export function observationsOf(
  participants: readonly Participant[],
  metrics: readonly Measured[],
  given: Plan,
  view: View = {},
): Map<Measured, Observed> {
  const plan: Plan = view.isFromEnrolment ? { ...given, population: "enrolled" } : given;
  const counts = (who: Participant, window: number): boolean =>
    isInPopulation(who, plan) &&
    (!!view.takesOpenWindows ||
      (ageOf(who, plan, view) >= window && windowStateOf(who, window, plan) === "complete"));
  const byWindow = new Map<number, Participant[]>();
  return new Map(
    metrics.map((metric) => {
      const window = view.takesOpenWindows ? 0 : (windowOf(metric, plan) ?? 0);
      if (!byWindow.has(window))
        byWindow.set(
          window,
          participants.filter((who) => counts(who, window)),
        );
      return [metric, observe(byWindow.get(window)!, metric, plan, view)];
    }),
  );
}
