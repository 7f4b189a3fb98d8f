/** What a fold leaves of one study. */
import { detached } from "../../data/usual-line.js";
import type { WithdrawalCount } from "../../data/withdrawal-counts.js";
import { mergeArrivals, type Arrivals } from "./arrivals.js";
import type { Client } from "./client.js";
import { hasEvent, textOf, type Content, type Measure } from "./measures.js";

/** Enough of a name's values, and enough of each, to find the nearest to a misspelt one. */
const MAX_SEEN = 1000;
const MAX_SEEN_LENGTH = 200;

/** Names, each with the one client that has used it, or null if several have. */
export type Names = Map<string, string | null>;

/** What one measure has found. */
export interface Found {
  /** The pings that it chose, by whether the value that it sums was a number. */
  numeric: number;
  other: number;
  /** While it has chosen none: the values that its event has had for the names in its `where`. */
  seen: Map<string, Set<string>>;
}

export interface StudyTally {
  /** Where in the data it first appears. The withdrawals are read before line 0. */
  firstLine: number;
  clients: Client[];
  withdrawn: Set<string>;
  /** By branch, as far as that is known. */
  withdrawalCounts: WithdrawalCount[];
  events: Names;
  attributes: Names;
  properties: Names;
  testingPings: number;
  duplicatePings: number;
  dataPings: number;
  /** Pings whose content couldn't be read for lack of a key. */
  encryptedPings: number;
  /** One for each measure. */
  values: Found[];
  arrivals: Arrivals;
}

export function newTally(firstLine: number, measures: number): StudyTally {
  return {
    firstLine,
    clients: [],
    withdrawn: new Set(),
    withdrawalCounts: [],
    events: new Map(),
    attributes: new Map(),
    properties: new Map(),
    testingPings: 0,
    duplicatePings: 0,
    dataPings: 0,
    encryptedPings: 0,
    values: Array.from({ length: measures }, () => ({ numeric: 0, other: 0, seen: new Map() })),
    arrivals: { received: new Map(), delayed: new Map() },
  };
}

export function noteName(names: Names, name: string, clientId: string): void {
  const user = names.get(name);
  if (user === undefined) names.set(name, clientId);
  else if (user !== null && user !== clientId) names.set(name, null);
}

function noteValue({ seen }: Found, name: string, text: string): void {
  const texts = seen.get(name) ?? seen.set(name, new Set()).get(name)!;
  if (texts.size < MAX_SEEN && !texts.has(text)) texts.add(detached(text));
}

export function noteValues(found: Found, measure: Measure, content: Content): void {
  for (const [name] of hasEvent(measure, content) ? measure.where : []) {
    const text = textOf(content, name);
    if (text !== undefined) noteValue(found, name, text.slice(0, MAX_SEEN_LENGTH));
  }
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
  into.withdrawalCounts = into.withdrawalCounts.concat(other.withdrawalCounts);
  for (const kind of ["events", "attributes", "properties"] as const)
    for (const [name, user] of other[kind])
      into[kind].set(name, into[kind].has(name) ? null : user);
  for (const key of ["testingPings", "duplicatePings", "dataPings", "encryptedPings"] as const)
    into[key] += other[key];
  mergeArrivals(into.arrivals, other.arrivals);
  other.values.forEach(({ numeric, other: notNumeric, seen }, index) => {
    const found = into.values[index]!;
    found.numeric += numeric;
    found.other += notNumeric;
    for (const [name, texts] of seen) for (const text of texts) noteValue(found, name, text);
  });
}
