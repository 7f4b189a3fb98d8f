/** What is stored for each study. Each field needs a rule in addon/studies/store/merge-rules.ts. */
import { union } from "../base/lists.js";
import type { Clock } from "../base/time.js";
import { hasShapeOf } from "../base/validate.js";
import { EMPTY_OUTBOX, type Destination, type Outbox } from "../pings/outbox.js";
import { decideConsent, type Answer, type ConsentFacts, type Verdict } from "./consent.js";
import { urlWithoutWho, withoutWho, type Ending, type Participant } from "./endings.js";
import { advance } from "./expiry.js";
import type { Marks } from "./marks.js";
import { grantsInForce } from "./seen-grants.js";
import type { BranchOverrides, ConsentSettings, StudySettings, Terms, Timing } from "./settings.js";

/** What a participant was promised and given, which no update or config may change unnoticed. */
export interface Treatment {
  /** Whether the study encrypted its events at enrolment. */
  isEncrypted: boolean;
  /** A hash of the branch's flags, value and prefs, as of enrolment or the last `values-changed` ping. */
  values: number;
}

interface Common {
  name: string;
  /** The add-on's client id at this study's enrolment. */
  clientId: string;
  /** What the setup's `participantId` gave at enrolment. A withdrawal removes it. */
  participantId?: string;
  /** The next ping's number. */
  seq: number;
  clock: Clock;
  outbox: Outbox;
  answer: Answer;
  /** The browser's grants that were on at some time since enrolment. */
  seen: string[];
  withdrawnAt: number | null;
  /** Null for a record that was migrated from format 1, until its study is next set up. */
  terms: Terms | null;
  /** Where pings went before the endpoint changed. A deletion request must go there too. */
  sentTo?: Destination[];
  /** Absent while pending. A record from an earlier release gets it when its study is next set up. */
  treatment?: Treatment;
  isExposed: boolean;
  marks?: Marks;
  /** Data that plug-ins store, each under its own name. */
  notes: Record<string, unknown>;
  /** Like `notes`, but for data that changes often and can be lost without harm. */
  scratch: Record<string, unknown> & {
    /** The study day of the last heartbeat. */
    activeDay?: number;
    /**
     * The ids of content scripts' latest calls. A call may arrive twice: by its port, and through the
     * inbox.
     */
    calls?: string[];
  };
}

export type Stage =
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
      /** The add-on no longer has the study, and the record keeps only what a later withdrawal needs. */
      retired?: true;
    };

export type StudyRecord = Common & Stage;
export type EndedRecord = StudyRecord & { status: "ended" };

export function newRecord(name: string, clientId: string, now: number): StudyRecord {
  return {
    name,
    status: "pending",
    clientId,
    seq: 0,
    clock: { now, studyNow: now },
    outbox: EMPTY_OUTBOX,
    answer: "unasked",
    seen: [],
    withdrawnAt: null,
    terms: null,
    isExposed: false,
    notes: {},
    scratch: {},
  };
}

/** Study time starts at enrolment, so a machine's clock that was wrong before then has no lasting effect. */
export function clockAt(record: StudyRecord, now: number): Clock {
  return record.status === "pending" ? { now, studyNow: now } : advance(record.clock, now);
}

/** The enrolment time. One from a pref or from `testing` overrides the stored one. */
export const firstRunOf = (record: StudyRecord & { status: "running" }, settings: Timing): number =>
  settings.firstRunTimestamp ?? record.firstRunTimestamp;

export function hasEntered(record: StudyRecord): record is StudyRecord & { branch: string } {
  return record.status !== "pending" && record.branch !== null;
}

export const hasWithdrawn = (record: StudyRecord): boolean => record.withdrawnAt !== null;

/** Undefined for a client that never entered the study. */
export function participantOf(
  record: StudyRecord,
  settings: BranchOverrides,
): Participant | undefined {
  if (!hasEntered(record)) return undefined;
  const { clientId, participantId } = record;
  return { clientId, participantId, branch: settings.forcedBranch ?? record.branch };
}

export function consentFactsOf(record: StudyRecord, settings: ConsentSettings): ConsentFacts {
  return {
    isRequired: settings.requiresConsent,
    answer: record.answer,
    grants: settings.grants ?? {},
    seen: grantsInForce(record),
    isPrivate: settings.isPrivate,
    isPaused: settings.isPaused,
    hasEntered: hasEntered(record),
    hasWithdrawn: hasWithdrawn(record),
  };
}

export function consentOf(record: StudyRecord, settings: ConsentSettings): Verdict {
  return decideConsent(consentFactsOf(record, settings));
}

/** Whether an exposure, a heartbeat or an event would be recorded now. */
export function collects(record: StudyRecord, settings: StudySettings): boolean {
  return (
    record.status === "running" &&
    !settings.withholdsValues &&
    consentOf(record, settings) === "collect"
  );
}

/** The participant enrolled under encryption, and this version has none. No event is recorded then. */
export const lacksEncryption = ({ treatment }: StudyRecord, settings: StudySettings): boolean =>
  !!treatment?.isEncrypted && !settings.encrypts;

/** The participant, if pings and URLs may name them now. */
export function consentingParticipant(
  record: StudyRecord,
  settings: ConsentSettings & BranchOverrides,
): Participant | undefined {
  return consentOf(record, settings) === "collect" ? participantOf(record, settings) : undefined;
}

/** Every place that this participant's pings have gone to, which a deletion request must reach. */
export function destinationsOf({ sentTo = [], terms }: StudyRecord): Destination[] {
  return union(sentTo, terms?.sends ? [terms.endpoint] : []);
}

/** The ending and its steps as they are after a withdrawal. */
export function anonymousEnding({
  ending,
  todo,
  clientId,
}: EndedRecord): Pick<EndedRecord, "ending" | "todo"> {
  return {
    ending: withoutWho(ending, clientId),
    todo: todo.map((each) => urlWithoutWho(each, clientId)),
  };
}

export function stepsLeft(record: StudyRecord): string[] {
  return record.status === "ended" ? record.todo : [];
}

const STAGES: Record<string, object> = {
  pending: {},
  running: { branch: "", firstRunTimestamp: 0 },
  ended: { ending: {}, endedAt: 0, todo: [] },
};

export function isRecord(stored: unknown): stored is StudyRecord {
  const stage = STAGES[(stored as StudyRecord | undefined)?.status ?? ""];
  return !!stage && hasShapeOf(newRecord("", "", 0), stored) && hasShapeOf(stage, stored);
}
