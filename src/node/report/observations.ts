/** Each participant's value of a metric. */
import { DAY } from "../../core/time.js";
import { isEnrolled, type Participant } from "./cohort.js";
import { MAX_CHART_DAYS } from "./folding/fold.js";
import { measuresOf, numberOf, windowOf } from "./folding/measures.js";
import type { Metric, Plan } from "./plan.js";
import { quantile, type Observation } from "./statistics/moments.js";

export interface Observed extends Observation {
  who: Participant;
}

/** A metric of the plan, or an event that was found without one. */
export type Measured = Metric & { isFound?: true };

export const isProportion = ({ type }: Metric): boolean =>
  ["conversion", "retention", "ending"].includes(type);

export const originOf = ({ client }: Participant, plan: Plan): number =>
  plan.population === "exposed" ? client.exposedAt : client.enteredAt;

export const isInPopulation = (who: Participant, plan: Plan): boolean =>
  isEnrolled(who) && originOf(who, plan) !== Infinity;

function capAt(share: number, observed: Observed[], key: "value" | "denominator"): void {
  const most = quantile(
    Float64Array.from(observed, (each) => each[key]),
    share,
  );
  for (const each of observed) each[key] = Math.min(each[key], most);
}

/** Someone without the trait gets the mean of the others, which adjusts them by nothing. */
function fillCovariates(observed: Observed[]): void {
  const known = observed.filter(({ covariate }) => !Number.isNaN(covariate));
  const mean = known.reduce((sum, { covariate }) => sum + covariate, 0) / known.length || 0;
  for (const each of observed) if (Number.isNaN(each.covariate)) each.covariate = mean;
}

/**
 * The values of those who count for the metric.
 * @param asOf An earlier time on the collector's clock, to the day. Only for the headline metric.
 */
export function observationsOf(
  participants: readonly Participant[],
  metric: Measured,
  plan: Plan,
  asOf = Infinity,
): Observed[] {
  const first = measuresOf(plan).findIndex((measure) => measure.metric === metric);
  const window = windowOf(metric, plan);
  const isBinary = isProportion(metric);
  const observed: Observed[] = [];

  for (const who of participants) {
    if (!isInPopulation(who, plan)) continue;
    const { client, endedAt } = who;
    const origin = originOf(who, plan);
    const age = asOf - client.clockError - origin;
    if (Math.min(age, who.watchedUntil - origin) < (window ?? 0)) continue;
    const total = (index: number): number => {
      if (age >= MAX_CHART_DAYS * DAY) return client.totals[index]!;
      const days = client.byDay[index] ?? [];
      let sum = 0;
      for (let day = 0; day < days.length && day * DAY <= age; day++) sum += days[day]!;
      return sum;
    };
    let value: number;
    if (metric.type === "ending") {
      const isThatOne = [client.ending?.name, client.ending?.state].includes(metric.ending);
      value = Number(isThatOne && endedAt! - origin < Math.min(window ?? Infinity, age));
    } else {
      value = metric.isFound ? Number(!!client.events?.includes(metric.name)) : total(first);
    }
    observed.push({
      who,
      value: isBinary ? Number(value > 0) : value,
      denominator: metric.type === "ratio" ? total(first + 1) : 1,
      covariate: metric.covariate ? numberOf(client.traits?.[metric.covariate]) : 0,
    });
  }
  if (metric.cap && observed.length)
    for (const key of ["value", "denominator"] as const) capAt(metric.cap, observed, key);
  if (metric.covariate) fillCovariates(observed);
  return observed;
}
