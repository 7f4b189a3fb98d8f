/** The pings that `erase` is asked for, found by reading every line. */
import { parseUtc } from "../../core/base/time.js";
import { parsePing, type StoredPing } from "../data/stored-ping.js";
import { detached } from "../data/usual-line.js";
import { armOf } from "../data/withdrawal-counts.js";
import { namesSomeone, type Criteria } from "./forget.js";
import { findPerson, type Person } from "./person.js";
import type { Who } from "./store.js";

export interface Selection {
  person: Person | undefined;
  fits(ping: StoredPing): boolean;
  /** How many fit, by study. */
  found: Map<string, number>;
  /** Whose they are, if the criteria name someone. */
  owners: Who[];
}

/** @param read Gives all the lines. `isLast` is true the last time that it is called. */
export async function select(
  criteria: Criteria,
  read: (isLast: boolean) => AsyncIterable<string[]>,
): Promise<Selection> {
  const { study, client, participant, before } = criteria;
  const person = participant === undefined ? undefined : await findPerson(participant, read(false));
  const fits = ({ payload, clientId, receivedAt, creationDate }: StoredPing): boolean =>
    (study ?? payload.study_name) === payload.study_name &&
    (client ?? clientId) === clientId &&
    (person?.owns({ study: payload.study_name, clientId }) ?? true) &&
    (before === undefined || parseUtc(receivedAt ?? creationDate) < before);

  const found = new Map<string, number>();
  const owners = new Map<string, Who>();
  for await (const lines of read(true)) {
    for (const ping of lines.map(parsePing)) {
      if (typeof ping === "string" || !fits(ping)) continue;
      const [name, clientId] = [ping.payload.study_name, ping.clientId];
      found.set(found.has(name) ? name : detached(name), (found.get(name) ?? 0) + 1);
      if (namesSomeone(criteria))
        owners.set(`${clientId} ${name}`, { study: name, clientId, arm: armOf(ping) });
    }
  }
  return { person, fits, found, owners: [...owners.values()] };
}
