/** What goes into the life cycle, and what comes out. */
import type { Destination, Failure, Outbox } from "../pings/outbox.js";
import type { Ping, PingData } from "../pings/pings.js";
import type { Marks } from "./marks.js";
import type { StudyRecord } from "./record.js";

export type StudyEvent =
  | { type: "tick" }
  /** The browser's grants have just been read. Only this acts on a revoked one. */
  | { type: "grants-read" }
  | { type: "answer"; answer: "yes" | "no" }
  | {
      type: "enrol";
      branch: string;
      eligible: boolean;
      reason?: string;
      traits?: Ping["traits"];
      participantId?: string;
    }
  /** `late`: it counts even if the study has just ended. With `marks`, it counts only if one rises. */
  | { type: "data"; data: PingData; callId?: string; late?: boolean; marks?: Marks }
  | { type: "expose" }
  | { type: "heartbeat" }
  /** `earlier`: it happened while the add-on was off, so it comes before the deadline. */
  | { type: "end"; name: string; earlier?: boolean; silent?: boolean }
  | { type: "withdraw" }
  | { type: "retire" }
  | { type: "step-done" }
  /** Its pings are about to go where its terms don't say, as a dropped study's may. */
  | { type: "rerouted"; to: Destination[] }
  | { type: "delivered"; pings: Ping[] }
  | { type: "dropped"; pings: Ping[]; why: "queue-full" | "ping-refused" }
  | ({ type: "upload-failed" } & Failure & Pick<Outbox, "skip" | "reached">)
  /** The record is from a backup, which may not know of the last `reserve` pings. */
  | { type: "restored"; reserve: number }
  /** The queue's rows had run out when `seq` was next, though its accounts list more. */
  | { type: "ran-out"; seq: number }
  | {
      type: "note";
      notes?: Record<string, unknown>;
      scratch?: Record<string, unknown>;
      marks?: Marks;
    };

/** What the shell must do about a step. An ending's own steps are in the record's `todo`. */
export type Effect = "first-run" | "ended" | "withdrawn" | "discard-queue";

export interface Step {
  record: StudyRecord;
  /** New pings, and pings to take off the queue. */
  pings: Ping[];
  removed: Ping[];
  effects: Effect[];
}
