/** What one client adds to its study's tally, as JSON. The report leaves it out if that client withdraws. */
import type { WithdrawalCount } from "../../data/withdrawal-counts.js";
import { addDelayed, addReceived } from "../folding/arrivals.js";
import { COUNTERS, NAME_KINDS, noteName, noteValue, type Tally } from "../folding/tally.js";

type Pairs = [number, number][];

export type SavedTally = [
  counters: number[],
  names: string[][],
  values: [numeric: number, other: number, ...seen: [name: string, texts: string[]][]][],
  received: Pairs,
  delayed: [hour: number, received: Pairs, firstReceived: number, wereQueued: boolean][],
  withdrawn: string[],
  withdrawalCounts: WithdrawalCount[],
];

export const saveTally = (tally: Tally): SavedTally => [
  COUNTERS.map((key) => tally[key]),
  NAME_KINDS.map((kind) => [...tally[kind].keys()]),
  tally.values.map(({ numeric, other, seen }) => [
    numeric,
    other,
    ...[...seen].map(([name, texts]): [string, string[]] => [name, [...texts]]),
  ]),
  [...tally.arrivals.received],
  [...tally.arrivals.delayed].map(([hour, { received, firstReceived, wereQueued }]) => [
    hour,
    [...received],
    firstReceived,
    wereQueued,
  ]),
  [...tally.withdrawn],
  tally.withdrawalCounts,
];

export function addSavedTally(into: Tally, clientId: string, saved: SavedTally): void {
  const [counters, names, values, received, delayed, withdrawn, withdrawalCounts] = saved;
  COUNTERS.forEach((key, index) => (into[key] += counters[index]!));
  NAME_KINDS.forEach((kind, index) => {
    for (const name of names[index]!) noteName(into[kind], name, clientId);
  });
  values.forEach(([numeric, other, ...seen], index) => {
    const found = into.values[index]!;
    found.numeric += numeric;
    found.other += other;
    for (const [name, texts] of seen) for (const text of texts) noteValue(found, name, text);
  });
  for (const [hour, count] of received) addReceived(into.arrivals, hour, count);
  for (const [hour, hours, firstReceived, wereQueued] of delayed)
    addDelayed(into.arrivals, hour, { received: new Map(hours), firstReceived, wereQueued });
  for (const key of withdrawn) into.withdrawn.add(key);
  into.withdrawalCounts.push(...withdrawalCounts);
}
