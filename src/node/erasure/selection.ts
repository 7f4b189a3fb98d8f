/** The pings that `erase` is asked for, found by reading every line. */
import type { OnProgress } from "../progress-line.js";
import type { Who } from "../collector/store.js";
import type { Block } from "../data/source.js";
import { parsePing, receiptTimeOf, type StoredPing } from "../data/stored-ping.js";
import { detached } from "../data/usual-line.js";
import { armOf } from "../data/withdrawal-counts.js";
import { InactiveClients } from "../retention/inactive-clients.js";
import { receiptOn } from "../retention/receipts.js";
import { namesSomeone, withdrawing, type Criteria, type Findings } from "./forget.js";
import { findPerson, type Person } from "./person.js";

export interface Selection extends Findings {
  person: Person | undefined;
  /** By every criterion but `inactiveBefore`, which no single ping can tell. */
  fits(ping: StoredPing): boolean;
}

async function inactivePings(
  before: number,
  study: string | undefined,
  blocks: AsyncIterable<string[]>,
): Promise<Findings["found"]> {
  const inactive = new InactiveClients(before, (name) => name === (study ?? name));
  for await (const lines of blocks)
    for (const receipt of lines.map(receiptOn)) if (receipt) inactive.add(receipt);
  return new Map(inactive.counts().map((each) => [each.study, each.pings]));
}

/** @param read Gives all the lines. `isLast` is true the last time that it is called. */
export async function select(
  criteria: Criteria,
  read: (isLast: boolean) => AsyncIterable<Block>,
  onProgress?: OnProgress,
): Promise<Selection> {
  async function* linesOf(isLast: boolean): AsyncGenerator<string[]> {
    let count = 0;
    for await (const { lines, progress } of read(isLast)) {
      onProgress?.(progress, (count += lines.length));
      yield lines;
    }
  }
  const { study, client, participant, before, inactiveBefore } = criteria;
  const person =
    participant === undefined ? undefined : await findPerson(participant, linesOf(false));
  function fits(ping: StoredPing): boolean {
    const [name, clientId] = [ping.payload.study_name, ping.clientId];
    return (
      (study ?? name) === name &&
      (client ?? clientId) === clientId &&
      (person?.owns({ study: name, clientId }) ?? true) &&
      (before === undefined || receiptTimeOf(ping) < before)
    );
  }
  if (inactiveBefore !== undefined) {
    const found = await inactivePings(inactiveBefore, study, linesOf(true));
    return { person, fits, found, leaving: [] };
  }

  const found = new Map<string, number>();
  const owners = new Map<string, Who>();
  for await (const lines of linesOf(true)) {
    for (const ping of lines.map(parsePing)) {
      if (typeof ping === "string" || !fits(ping)) continue;
      const [name, clientId] = [ping.payload.study_name, ping.clientId];
      found.set(found.has(name) ? name : detached(name), (found.get(name) ?? 0) + 1);
      if (namesSomeone(criteria))
        owners.set(`${clientId} ${name}`, { study: name, clientId, arm: armOf(ping) });
    }
  }
  return { person, fits, found, leaving: withdrawing(criteria, [...owners.values()], person) };
}
