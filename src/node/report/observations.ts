/** Each participant's value of a metric. */
import { DAY } from "../../core/base/time.js";
import { isEnrolled } from "./cohort.js";
import type { Client } from "./folding/client.js";
import { numberOf, periodOf, placesOf, windowOf } from "./folding/measures.js";
import { MAX_PERIODS } from "./folding/totals.js";
import { originOf, type Participant } from "./participant.js";
import { isProportion, type Metric, type Plan } from "./plan.js";
import { quantile, type Observation } from "./statistics/moments.js";
import { windowStateOf } from "./windows.js";

/** It repeats two of its participant's members, to spare every metric fetching that from memory. */
export interface Observed extends Observation, Pick<Participant, "branch" | "stratum"> {
  who: Participant;
  isCapped: boolean;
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

/** Cuts each value, and each denominator, down to this quantile of them all. */
export function capAt(share: number, observed: Observed[]): void {
  for (const key of ["value", "denominator"] as const) {
    const most = quantile(new Float64Array(observed.map((each) => each[key])), share);
    for (const each of observed) {
      each.isCapped ||= each[key] > most;
      each[key] = Math.min(each[key], most);
    }
  }
}

/** Someone without the trait gets the mean of the others, which adjusts them by nothing. */
function fillCovariates(observed: Observed[]): void {
  const known = observed.filter(({ covariate }) => !Number.isNaN(covariate));
  const mean = known.reduce((sum, { covariate }) => sum + covariate, 0) / known.length || 0;
  for (const each of observed) if (Number.isNaN(each.covariate)) each.covariate = mean;
}

function sumOver({ byPeriod }: Client, measure: number, first: number, end: number): number {
  const periods = byPeriod?.[measure] ?? [];
  let sum = 0;
  for (let period = first; period < Math.min(end, periods.length); period++)
    sum += periods[period]!;
  return sum;
}

/** Returns the function that gives a participant's value, or nothing if they don't count. */
function observerOf(
  metric: Measured,
  plan: Plan,
  { asOf = Infinity, periods, takesOpenWindows, isFromEnrolment }: View,
): (who: Participant) => Observed | undefined {
  const first = placesOf(metric, plan)[0]!;
  const window = windowOf(metric, plan);
  const isBinary = isProportion(metric);
  const [from, until] = periods?.map((each) => each * periodOf(metric, plan)) ?? [
    -Infinity,
    Infinity,
  ];

  function totalOf(client: Client, measure: number, age: number): number {
    if (isFromEnrolment) return client.sinceEnrolment?.[measure] ?? 0;
    if (periods) return sumOver(client, measure, ...periods);
    return window || age >= MAX_PERIODS * DAY
      ? client.totals[measure]!
      : sumOver(client, measure, 0, Math.floor(age / DAY) + 1);
  }

  return (who) => {
    const { client } = who;
    const origin = originOf(who, plan);
    const age = asOf - client.clockError - origin;
    const counts =
      takesOpenWindows ||
      (age >= (window ?? 0) && windowStateOf(who, window ?? 0, plan) === "complete");
    if (!counts) return undefined;
    let value: number;
    if (metric.type === "ending") {
      const hadIt = ({ client: { ending }, endedAt }: Participant): boolean =>
        (ending?.name === metric.ending || ending?.state === metric.ending) &&
        endedAt! - origin >= from! &&
        endedAt! - origin < Math.min(window ?? Infinity, age, until!);
      value = Number(who.devices ? who.devices.some(hadIt) : hadIt(who));
    } else if (metric.isFound) {
      value = Number(!!client.events?.includes(metric.name));
    } else {
      value = totalOf(client, first, age);
    }
    return {
      who,
      branch: who.branch,
      stratum: who.stratum,
      isCapped: false,
      value: isBinary ? Number(value > 0) : value,
      denominator: metric.type === "ratio" ? totalOf(client, first + 1, age) : 1,
      covariate: metric.covariate ? numberOf(client.traits?.[metric.covariate]) : 0,
    };
  };
}

/** For each metric, the values of those who count for it. */
export function observationsOf(
  participants: readonly Participant[],
  metrics: readonly Measured[],
  given: Plan,
  view: View = {},
): Map<Measured, Observed[]> {
  const plan: Plan = view.isFromEnrolment ? { ...given, population: "enrolled" } : given;
  const all = metrics.map((metric) => ({
    metric,
    observe: observerOf(metric, plan, view),
    observed: [] as Observed[],
  }));
  // One pass for all, since fetching a participant from memory costs more than any metric does.
  for (const who of participants) {
    if (!isInPopulation(who, plan)) continue;
    for (const { observe, observed } of all) {
      const observation = observe(who);
      if (observation) observed.push(observation);
    }
  }
  for (const { metric, observed } of all) {
    if (metric.cap && observed.length) {
      const having = view.keepsRareValues ? observed.filter(({ value }) => value) : observed;
      const wouldErase =
        having.length > 0 && having.length <= (1 - metric.cap) * observed.length + 1;
      capAt(metric.cap, wouldErase ? having : observed);
    }
    if (metric.covariate) fillCovariates(observed);
  }
  return new Map(all.map(({ metric, observed }) => [metric, observed]));
}
