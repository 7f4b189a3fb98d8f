/** A ping in the two parts that the fold takes: what is its own, and what it says, which many have in common. */
import { DAY, HOUR, MINUTE } from "../../../core/base/time.js";
import type { StoredPing } from "../../data/stored-ping.js";
import { parseTime } from "../../data/usual-time.js";
import { hashOf } from "../columns/text-index.js";

export interface Stamp {
  seq: number | null;
  /** A hash of its id, which tells it from another with the same `seq`. */
  print: number;
  /** When it was made and sent, on the client's clock. `sent` is 0 if it doesn't say. */
  at: number;
  sent: number;
  /** On the collector's clock. 0 if it came by none. */
  received: number;
}

export interface Message extends Pick<
  StoredPing,
  "type" | "weights" | "deadline" | "heartbeat" | "traits" | "participantId" | "flags"
> {
  payload: Pick<StoredPing["payload"], "branch" | "addon_version" | "testing" | "data">;
}

const timeOf = (text: unknown): number => (typeof text === "string" && parseTime(text)) || 0;

export const stampOfPing = ({ seq, id, creationDate, sentAt, receivedAt }: StoredPing): Stamp => ({
  seq,
  print: hashOf(id),
  at: timeOf(creationDate),
  sent: timeOf(sentAt),
  received: timeOf(receivedAt),
});

/** For a ping that came by no collector, its creation has to do. */
export const receiptOf = ({ received, at }: Stamp): number => received || at;

export function clockErrorOf({ received, sent, at }: Stamp): number {
  if (!received) return 0;
  const error = received - (sent || at);
  // Without `sentAt`, a ping that comes days after its creation may just have waited in a queue.
  const isWrong = sent ? Math.abs(error) > 5 * MINUTE : error < -HOUR || error > 60 * DAY;
  return isWrong ? error : 0;
}
