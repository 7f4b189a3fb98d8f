/** Finds the clients of one `participantId`. Only their `installed` pings name it. */
import type { Who } from "../collector/store.js";
import { EVERY_STUDY, parsePing, participantIdIn } from "../data/stored-ping.js";
import { clientHash, NumberPerClient } from "../retention/number-per-client.js";

/** No line without this text names a person. */
const NAMES_A_PERSON = '"participantId"';

export interface Person {
  clientIds: string[];
  /** True of all of those clients' studies, but for one that was entered under another id. */
  owns(who: Who): boolean;
  /** Whether this client has entered some study under another id. */
  isShared(clientId: string): boolean;
}

export async function findPerson(
  id: string,
  blocks: AsyncIterable<string[]> | string[][],
): Promise<Person> {
  const clientIds = new Set<string>();
  // By hash, since nearly every client of a large store is someone else's.
  const others = new NumberPerClient();
  for await (const lines of blocks) {
    for (const ping of lines.filter((line) => line.includes(NAMES_A_PERSON)).map(parsePing)) {
      if (typeof ping === "string") continue;
      const [named, { clientId }] = [participantIdIn(ping), ping];
      if (named === id) clientIds.add(clientId);
      else if (named) {
        others.set(clientHash(ping.payload.study_name, clientId), 1);
        others.set(clientHash(EVERY_STUDY, clientId), 1);
      }
    }
  }
  return {
    clientIds: [...clientIds],
    owns: ({ study, clientId }) =>
      clientIds.has(clientId) && !others.get(clientHash(study, clientId)),
    isShared: (clientId) => !!others.get(clientHash(EVERY_STUDY, clientId)),
  };
}
