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
  /** With `late` (for `browser.study`), it is recorded even just after the ending. With `marks`, only if one of them rises. */
  | { type: "data"; data: PingData; callId?: string; late?: boolean; marks?: Marks }
  | { type: "expose" }
  | { type: "heartbeat" }
  /**
   * `earlier`: the ending happened while the add-on was off, as the Firefox plug-in can find, so it wins over a deadline that has passed
   * since.
   */
  | { type: "end"; name: string; earlier?: boolean; silent?: boolean }
  | { type: "withdraw" }
  | { type: "retire" }
  | { type: "step-done" }
  /** Pings are about to go to a destination that isn't in the record yet, as an absent study's may. */
  | { type: "rerouted"; to: Destination[] }
  | { type: "delivered"; pings: Ping[] }
  | { type: "dropped"; pings: Ping[]; why: "queue-full" | "ping-refused" }
  | ({ type: "upload-failed" } & Failure & Pick<Outbox, "skip" | "reached">)
  /** The record has been restored, and may not know of the last `reserve` pings that were made. */
  | { type: "restored"; reserve: number }
  /** IndexedDB had no more queued pings, though the outbox counts some. `seq` is the record's at that read. */
  | { type: "queue-empty"; seq: number }
  | {
      type: "note";
      notes?: Record<string, unknown>;
      scratch?: Record<string, unknown>;
      marks?: Marks;
    };

/** What the runtime must do after a step. An ending's own steps are in the record's `todo`. */
export type Effect = "first-run" | "ended" | "withdrawn" | "discard-queue";

export interface Step {
  record: StudyRecord;
  /** New pings, and pings to take off the queue. */
  pings: Ping[];
  removed: Ping[];
  effects: Effect[];
}
