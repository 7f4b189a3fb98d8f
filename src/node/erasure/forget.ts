/** `erase`: what it is asked to remove, in either store. */
import type { OnProgress } from "../progress-line.js";
import type { Who } from "../collector/store.js";
import { EVERY_STUDY } from "../data/stored-ping.js";
import type { Person } from "./person.js";

/** A ping must fit all that are given. */
export interface Criteria {
  study?: string;
  client?: string;
  /** A `participantId`. */
  participant?: string;
  /** Received before this time. */
  before?: number;
  /** Of a client whose last ping of the study was received before this time. Only `study` goes with it. */
  inactiveBefore?: number;
}

export interface Findings {
  /** How many pings would go, by study. */
  found: Map<string, number>;
  /** The withdrawals that would be recorded. */
  leaving: Who[];
}

export interface Erasure extends Findings {
  /** The journal that the store was last used with. */
  usualJournal: string | undefined;
  /** @param journal It gets the withdrawals before anything is erased. */
  run(journal: string | undefined, onProgress?: OnProgress): Promise<void>;
  close(): Promise<void>;
}

export const namesSomeone = ({ client, participant }: Criteria): boolean =>
  (client ?? participant) !== undefined;

/** A client that is erased whole has withdrawn, so that neither its queue nor a restore brings it back. */
export const isWithdrawal = (criteria: Criteria): boolean =>
  namesSomeone(criteria) && criteria.before === undefined;

/** @param owners Those whose pings were found. A backup may have others, so these aren't all. */
export function withdrawing(criteria: Criteria, owners: Who[], person: Person | undefined): Who[] {
  const { study, client } = criteria;
  if (!isWithdrawal(criteria) || study === EVERY_STUDY) return [];
  const clientIds = (person?.clientIds ?? [client!]).filter((id) => id && id === (client ?? id));
  if (study === undefined) {
    const whole = clientIds.filter((clientId) => !person?.isShared(clientId));
    return [...owners, ...whole.map((clientId) => ({ study: EVERY_STUDY, clientId }))];
  }
  if (owners.length) return owners;
  return clientIds
    .map((clientId) => ({ study, clientId }))
    .filter((who) => person?.owns(who) ?? true);
}
