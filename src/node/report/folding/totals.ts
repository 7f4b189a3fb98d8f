/** Adds what a ping counts for to a client's totals. */
import type { Client } from "./client-table.js";
import type { Measure } from "./measures.js";

/** The last period takes all later ones. */
export const MAX_PERIODS = 400;

const isWithin = ({ from, until }: Measure, time: number): boolean => time >= from && time < until;

export const totalOf = ({ table, row }: Client, measure: number): number =>
  table.measures[measure]!.total.get(row);

/** Adds to a measure's total, if the time is within its window. */
export function countAmount(
  { table, row }: Client,
  measures: Measure[],
  index: number,
  sinceOrigin: number,
  amount: number,
): void {
  const [measure, time] = [measures[index]!, Math.max(0, sinceOrigin)];
  if (!isWithin(measure, time)) return;
  const { total, byPeriod } = table.measures[index]!;
  total.add(row, amount);
  if (!measure.period) return;
  const period = Math.min(Math.floor(time / measure.period), MAX_PERIODS);
  byPeriod.set(row, period, byPeriod.get(row, period) + amount);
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
    client.table.measures[index]!.sinceEnrolment.add(client.row, amount);
}

/** Goes through a client's `amounts`, which are flat to save memory. */
export function forEachAmount(
  { table: { amounts }, row }: Client,
  use: (seq: number, at: number, index: number, amount: number) => void,
): void {
  const at = (index: number): number => amounts.get(row, index);
  for (let next = 0; next < amounts.lengthOf(row); next += 4)
    use(at(next), at(next + 1), at(next + 2), at(next + 3));
}
