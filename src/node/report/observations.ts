/** Each participant's value of a metric. */
import { DAY } from "../../core/base/time.js";
import { isEnrolled } from "./cohort.js";
import { MAX_CHART_DAYS, type Client } from "./folding/client.js";
import { numberOf, placesOf, windowOf } from "./folding/measures.js";
import { originOf, type Participant } from "./participant.js";
import type { Metric, Plan } from "./plan.js";
import { quantile, type Observation } from "./statistics/moments.js";
import { windowStateOf } from "./windows.js";

/** It repeats two of its participant's members, to spare every metric fetching that from memory. */
export interface Observed extends Observation, Pick<Participant, "branch" | "stratum"> {
  who: Participant;
  isCapped: boolean;
}

/** A metric of the plan, or an event that was found without one. */
export type Measured = Metric & { isFound?: true };

export const isProportion = ({ type }: Pick<Metric, "type">): boolean =>
  ["conversion", "retention", "ending"].includes(type);

export const isInPopulation = (who: Participant, plan: Plan): boolean =>
  isEnrolled(who) && originOf(who, plan) !== Infinity;

function capAt(share: number, observed: Observed[], key: "value" | "denominator"): void {
  const most = quantile(
    Float64Array.from(observed, (each) => each[key]),
    share,
  );
  for (const each of observed) {
    each.isCapped ||= each[key] > most;
    each[key] = Math.min(each[key], most);
  }
}

/** Someone without the trait gets the mean of the others, which adjusts them by nothing. */
function fillCovariates(observed: Observed[]): void {
  const known = observed.filter(({ covariate }) => !Number.isNaN(covariate));
  const mean = known.reduce((sum, { covariate }) => sum + covariate, 0) / known.length || 0;
  for (const each of observed) if (Number.isNaN(each.covariate)) each.covariate = mean;
}

function totalOf({ totals, byDay }: Client, measure: number, age: number): number {
  if (age >= MAX_CHART_DAYS * DAY) return totals[measure]!;
  const days = byDay[measure] ?? [];
  let sum = 0;
  for (let day = 0; day < days.length && day * DAY <= age; day++) sum += days[day]!;
  return sum;
}

/** Returns the function that gives a participant's value, or nothing if their window isn't complete. */
function observerOf(
  metric: Measured,
  plan: Plan,
  asOf: number,
): (who: Participant) => Observed | undefined {
  const first = placesOf(metric, plan)[0]!;
  const window = windowOf(metric, plan);
  const isBinary = isProportion(metric);

  return (who) => {
    const { client } = who;
    const origin = originOf(who, plan);
    const age = asOf - client.clockError - origin;
    if (age < (window ?? 0) || windowStateOf(who, window ?? 0, plan) !== "complete")
      return undefined;
    let value: number;
    if (metric.type === "ending") {
      const hadIt = ({ client: { ending }, endedAt }: Participant): boolean =>
        [ending?.name, ending?.state].includes(metric.ending) &&
        endedAt! - origin < Math.min(window ?? Infinity, age);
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

/**
 * For each metric, the values of those who count for it.
 * @param asOf An earlier time on the collector's clock, to the day. Only for the deciding metrics.
 */
export function observationsOf(
  participants: readonly Participant[],
  metrics: readonly Measured[],
  plan: Plan,
  asOf = Infinity,
): Map<Measured, Observed[]> {
  const all = metrics.map((metric) => ({
    metric,
    observe: observerOf(metric, plan, asOf),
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
    if (metric.cap && observed.length)
      for (const key of ["value", "denominator"] as const) capAt(metric.cap, observed, key);
    if (metric.covariate) fillCovariates(observed);
  }
  return new Map(all.map(({ metric, observed }) => [metric, observed]));
}
