/** What a fold leaves of one study. */
import { detached } from "../../data/usual-line.js";
import type { WithdrawalCount } from "../../data/withdrawal-counts.js";
import { checkHeapHas } from "../memory-limits.js";
import { count } from "../words.js";
import { mergeArrivals, type Arrivals } from "./arrivals.js";
import { clientsIn, type ClientTable, type Client } from "./client-table.js";
import { hasEvent, textOf, type Content, type Measure } from "./measures.js";

/** Enough of a name's values, and enough of each, to find the nearest to a misspelt one. */
const MAX_SEEN = 1000;
const MAX_SEEN_LENGTH = 200;
/** With room for the other threads' names, which are joined with these. */
const HEAP_FOR_A_NAME = 500;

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

/** What some clients' pings add up to, apart from what is kept of each client. */
export interface Tally {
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

/** A study as one fold leaves it, which may have only a part of its clients. */
export interface FoldedStudy {
  /** Where in the data it first appears. The withdrawals are read before line 0. */
  firstLine: number;
  table: ClientTable;
  tally: Tally;
}

export interface StudyTally extends Tally {
  /** Those that have a ping that counts, in the order `byId`. */
  clients: Client[];
  /** One for each part. */
  tables: ClientTable[];
}

export const NAME_KINDS = ["events", "attributes", "properties"] as const;
export const COUNTERS = ["testingPings", "duplicatePings", "dataPings", "encryptedPings"] as const;

export function newTally(measures: number): Tally {
  return {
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
  if (user === undefined) {
    const { size } = names.set(name, detached(clientId));
    if (size % 100_000 === 0)
      checkHeapHas(size * HEAP_FOR_A_NAME, `over ${count(size)} names of events and attributes`);
  } else if (user !== null && user !== clientId) names.set(name, null);
}

/** Those that sort first, so that it makes no difference in what order or parts they came. */
export const firstSeen = (texts: Iterable<string>): string[] =>
  [...texts].sort().slice(0, MAX_SEEN);

export function noteValue({ seen }: Found, name: string, text: string): void {
  const texts = seen.get(name) ?? seen.set(name, new Set()).get(name)!;
  if (!texts.has(text)) texts.add(detached(text));
  if (texts.size > 2 * MAX_SEEN) seen.set(name, new Set(firstSeen(texts)));
}

export function noteValues(found: Found, measure: Measure, content: Content): void {
  for (const [name] of hasEvent(measure, content) ? measure.where : []) {
    const text = textOf(content, name);
    if (text !== undefined) noteValue(found, name, text.slice(0, MAX_SEEN_LENGTH));
  }
}

/** Joins the folds of different clients into what one fold of them all would give. */
export function joinParts(parts: Map<string, FoldedStudy>[]): Map<string, StudyTally> {
  const studies = new Map<string, StudyTally>();
  const all = parts.flatMap((part) => [...part]).sort(([, a], [, b]) => a.firstLine - b.firstLine);
  for (const [name, { table, tally }] of all) {
    const study = studies.get(name);
    if (study) {
      mergeTally(study, tally);
      study.tables.push(table);
    } else {
      studies.set(name, { ...tally, clients: [], tables: [table] });
    }
  }
  for (const study of studies.values()) study.clients = clientsIn(study.tables);
  return studies;
}

/** @param other Of other clients. */
function mergeTally(into: Tally, other: Tally): void {
  for (const participant of other.withdrawn) into.withdrawn.add(participant);
  for (const each of other.withdrawalCounts) into.withdrawalCounts.push(each);
  for (const kind of NAME_KINDS)
    for (const [name, user] of other[kind])
      into[kind].set(name, into[kind].has(name) ? null : user);
  for (const key of COUNTERS) into[key] += other[key];
  mergeArrivals(into.arrivals, other.arrivals);
  other.values.forEach(({ numeric, other: notNumeric, seen }, index) => {
    const found = into.values[index]!;
    found.numeric += numeric;
    found.other += notNumeric;
    for (const [name, texts] of seen) for (const text of texts) noteValue(found, name, text);
  });
}
