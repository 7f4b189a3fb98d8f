/** What a fold leaves of one study. */
import type { Client } from "./client.js";

/** Names, each with the one client that has used it, or null if several have. */
export type Names = Map<string, string | null>;

export interface StudyTally {
  /** Where in the data it first appears. The withdrawals are read before line 0. */
  firstLine: number;
  clients: Client[];
  withdrawn: Set<string>;
  events: Names;
  attributes: Names;
  properties: Names;
  testingPings: number;
  duplicatePings: number;
  /** Pings whose content couldn't be read for lack of a key. */
  encryptedPings: number;
  /** For each measure, how many of the values that it sums were numbers, and how many weren't. */
  values: { numeric: number; other: number }[];
}

export function newTally(firstLine: number, measures: number): StudyTally {
  return {
    firstLine,
    clients: [],
    withdrawn: new Set(),
    events: new Map(),
    attributes: new Map(),
    properties: new Map(),
    testingPings: 0,
    duplicatePings: 0,
    encryptedPings: 0,
    values: Array.from({ length: measures }, () => ({ numeric: 0, other: 0 })),
  };
}

export function noteName(names: Names, name: string, clientId: string): void {
  const user = names.get(name);
  if (user === undefined) names.set(name, clientId);
  else if (user !== null && user !== clientId) names.set(name, null);
}

const byFirstLine = (a: { firstLine: number }, b: { firstLine: number }): number =>
  a.firstLine - b.firstLine;

/** Joins the tallies of different clients into those that one fold of them all would give. */
export function joinTallies(shares: Map<string, StudyTally>[]): Map<string, StudyTally> {
  const studies = new Map<string, StudyTally>();
  const all = shares.flatMap((share) => [...share]);
  for (const [name, tally] of all.sort(([, a], [, b]) => byFirstLine(a, b))) {
    if (studies.has(name)) mergeTally(studies.get(name)!, tally);
    else studies.set(name, tally);
  }
  return studies;
}

function mergeTally(into: StudyTally, other: StudyTally): void {
  into.clients = into.clients.concat(other.clients).sort(byFirstLine);
  for (const participant of other.withdrawn) into.withdrawn.add(participant);
  for (const kind of ["events", "attributes", "properties"] as const)
    for (const [name, user] of other[kind])
      into[kind].set(name, into[kind].has(name) ? null : user);
  for (const key of ["testingPings", "duplicatePings", "encryptedPings"] as const)
    into[key] += other[key];
  other.values.forEach(({ numeric, other: notNumeric }, index) => {
    into.values[index]!.numeric += numeric;
    into.values[index]!.other += notNumeric;
  });
}
