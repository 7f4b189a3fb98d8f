/** Finds the clients of one `participantId`. Only their `installed` pings name it. */
import { parsePing, participantIdIn } from "../data/stored-ping.js";
import type { Who } from "./store.js";

/** No line without this text names a person. */
export const NAMES_A_PERSON = '"participantId"';

export interface Person {
  clientIds: string[];
  /** True of all of those clients' studies, but for one that was entered under another id. */
  owns(who: Who): boolean;
}

export async function findPerson(id: string, blocks: AsyncIterable<string[]>): Promise<Person> {
  const clientIds = new Set<string>();
  const keyOf = ({ study, clientId }: Who): string => JSON.stringify([study, clientId]);
  const others = new Set<string>();
  for await (const lines of blocks) {
    for (const ping of lines.filter((line) => line.includes(NAMES_A_PERSON)).map(parsePing)) {
      if (typeof ping === "string") continue;
      const [named, { clientId }] = [participantIdIn(ping), ping];
      if (named === id) clientIds.add(clientId);
      else if (named) others.add(keyOf({ study: ping.payload.study_name, clientId }));
    }
  }
  return {
    clientIds: [...clientIds],
    owns: (who) => clientIds.has(who.clientId) && !others.has(keyOf(who)),
  };
}
