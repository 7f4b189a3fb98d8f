/** What is stored for each study. docs/architecture.md describes the format. */
import type { Ending, Participant } from "./endings.js";
import { StudyError } from "./errors.js";
import type { Clock } from "./expiry.js";
import { EMPTY_OUTBOX, type Outbox } from "./outbox.js";
import type { Rules } from "./rules.js";
import { isObject } from "./shape.js";

export const FORMAT = 1;

interface Common {
  format: typeof FORMAT;
  clientId: string;
  /** The next ping's number. */
  seq: number;
  clock: Clock;
  outbox: Outbox;
  /** The last word given to `setConsent`, or `withdrawn` by the browser's setting. */
  consent: "unasked" | "given" | "withdrawn";
  /** What plug-ins keep, by their name. */
  notes: Record<string, unknown>;
}

export type State =
  | { status: "pending" }
  | { status: "running"; branch: string; firstRunTimestamp: number }
  | {
      status: "ended";
      /** Both are null if the study ended while pending. */
      branch: string | null;
      firstRunTimestamp: number | null;
      ending: Ending;
      endedAt: number;
      /** The ending's steps that are not yet done: `upload`, `notify`, then URLs to open. */
      todo: string[];
    };

export type StudyRecord = Common & State;

export function newRecord(clientId: string, now: number): StudyRecord {
  return {
    format: FORMAT,
    status: "pending",
    clientId,
    seq: 0,
    clock: { now, studyNow: now },
    outbox: EMPTY_OUTBOX,
    consent: "unasked",
    notes: {},
  };
}

/** Undefined for a client that never entered the study. */
export function participantOf(record: StudyRecord, rules: Rules): Participant | undefined {
  if (record.status === "pending" || record.branch === null) return undefined;
  return { clientId: record.clientId, branch: rules.forcedBranch ?? record.branch };
}

export function stepsLeft(record: StudyRecord): string[] {
  return record.status === "ended" ? record.todo : [];
}

/** The record, or undefined if it is absent or damaged. Throws for a newer format. */
export function asRecord(stored: unknown): StudyRecord | undefined {
  const record = stored as StudyRecord | undefined;
  if (record && record.format > FORMAT) {
    throw new StudyError(
      "newer-record",
      `the record has format ${record.format}: update webext-study`,
    );
  }
  // It has the members of a new record, each of the same kind.
  const isLike = (model: unknown, value: unknown): boolean =>
    isObject(model)
      ? isObject(value) && Object.keys(model).every((key) => isLike(model[key], value[key]))
      : Array.isArray(model)
        ? Array.isArray(value)
        : model === null || (typeof value === typeof model && !Number.isNaN(value));
  const more = {
    pending: {},
    running: { branch: "", firstRunTimestamp: 0 },
    ended: { ending: {}, endedAt: 0, todo: [] },
  }[record?.status as State["status"]];
  return more && isLike({ ...newRecord("", 0), ...more }, record) ? record : undefined;
}
