import type { StoredPing } from "../data/stored-ping.js";

/** A ping on its way to the store: its text, and the little that the store must know of it. */
export interface Arrival {
  id: string;
  study: string;
  clientId: string;
  isDeletion: boolean;
  line: string;
}

/** Where a collector keeps pings. */
export interface PingStore {
  /** Resolves once the pings are on disk, and the deletion requests among them are in force. */
  save(pings: Arrival[]): Promise<void>;
  /** Rejects if the store can't be written to. */
  check(): Promise<void>;
  close(): Promise<void>;
}

/** @param sent The line that `ping` was parsed from. Extending it is far cheaper than writing anew. */
export function arrivalOf(ping: StoredPing, receivedAt: string, sent = ""): Arrival {
  const { id, clientId, type, payload } = ping;
  // Erasure searches the text for the client's id, so that mustn't be spelled with escapes.
  const isPlain =
    sent[0] === "{" &&
    sent.endsWith("}") &&
    !("receivedAt" in ping) &&
    !sent.includes("\r") &&
    sent.includes(clientId);
  const line = isPlain
    ? `${sent.slice(0, -1)},"receivedAt":"${receivedAt}"}`
    : JSON.stringify({ ...ping, receivedAt });
  return { id, study: payload.study_name, clientId, isDeletion: type === "deletion-request", line };
}
