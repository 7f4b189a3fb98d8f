/** `erase`: what it is asked to remove, in either store. */
import type { Who } from "./store.js";

/** A ping must fit all that are given. */
export interface Criteria {
  study?: string;
  client?: string;
  /** A `participantId`. */
  participant?: string;
  /** Received before this time. */
  before?: number;
}

export interface Erasure {
  /** How many pings would go, by study. */
  found: Map<string, number>;
  run(): Promise<void>;
  close(): Promise<void>;
}

export const namesSomeone = ({ client, participant }: Criteria): boolean =>
  (client ?? participant) !== undefined;

/**
 * A client that is erased whole has withdrawn, so that nothing in its queue brings it back.
 * @param owners Those whose pings were found.
 */
export function withdrawing(criteria: Criteria, owners: Who[]): Who[] {
  const { study, client, participant, before } = criteria;
  if (before !== undefined) return [];
  const isExact = study !== undefined && client !== undefined && participant === undefined;
  return isExact && !owners.length ? [{ study, clientId: client }] : owners;
}
