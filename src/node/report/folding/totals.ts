/** Adds what a ping counts for to a client's totals. */
import type { Client } from "./client.js";
import type { Measure } from "./measures.js";

/** The last period takes all later ones. */
export const MAX_PERIODS = 400;

const isWithin = ({ from, until }: Measure, time: number): boolean => time >= from && time < until;

/** Adds to a measure's total, if the time is within its window. */
export function countAmount(
  client: Client,
  measures: Measure[],
  index: number,
  sinceOrigin: number,
  amount: number,
): void {
  const [measure, time] = [measures[index]!, Math.max(0, sinceOrigin)];
  if (!isWithin(measure, time)) return;
  client.totals[index]! += amount;
  if (!measure.period) return;
  const periods = ((client.byPeriod ??= new Array(index + 1))[index] ??= []);
  const period = Math.min(Math.floor(time / measure.period), MAX_PERIODS);
  while (periods.length <= period) periods.push(0);
  periods[period]! += amount;
}

/** Does nothing for a measure that isn't also counted from enrolment, or before that is known. */
export function countSinceEnrolment(
  client: Client,
  measures: Measure[],
  index: number,
  at: number,
  amount: number,
): void {
  const measure = measures[index]!;
  if (!measure.isAlsoFromEnrolment || client.enteredAt === Infinity) return;
  if (isWithin(measure, Math.max(0, at - client.enteredAt)))
    (client.sinceEnrolment ??= measures.map(() => 0))[index]! += amount;
}

/** Goes through a client's `amounts`, which are flat to save memory. */
export function forEachAmount(
  { amounts = [] }: Client,
  use: (seq: number, at: number, index: number, amount: number) => void,
): void {
  for (let next = 0; next < amounts.length; next += 4)
    use(amounts[next]!, amounts[next + 1]!, amounts[next + 2]!, amounts[next + 3]!);
}
