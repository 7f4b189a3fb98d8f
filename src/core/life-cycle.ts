/**
 * The whole life of a study, as one pure function.
 *
 *   pending ──enrol──▶ running ──end, withdraw, the deadline──▶ ended
 *      └───────────end, withdraw, ineligible──────────────────────▲
 */
import { endingData, makeEnding } from "./endings.js";
import { advance, deadlineOf } from "./expiry.js";
import {
  BACK_TO_NORMAL,
  backOff,
  EMPTY_OUTBOX,
  withoutPings,
  withPing,
  type Failure,
} from "./outbox.js";
import { isDataPing, makePing, type Ping, type PingData, type PingType } from "./pings.js";
import { participantOf, type StudyRecord } from "./record.js";
import type { Rules } from "./rules.js";

export type StudyEvent =
  | { type: "tick" }
  | { type: "consent" }
  | { type: "enrol"; branch: string; eligible: boolean; reason?: string }
  | { type: "data"; data: PingData }
  /** `earlier`: it happened while the add-on was off, so it comes before the deadline. */
  | { type: "end"; name: string; earlier?: boolean; silent?: boolean }
  | { type: "withdraw"; name: string }
  | { type: "step-done" }
  | { type: "delivered"; pings: Ping[] }
  | { type: "dropped"; pings: Ping[]; why: "queue-full" | "ping-refused" }
  | ({ type: "upload-failed"; skip: number } & Failure)
  /** The record came from its backup; `rows` are the data pings that survived. */
  | { type: "restored"; rows: Ping[] }
  | { type: "note"; notes: Record<string, unknown> };

/** What the shell must do about a step. An ending's own steps are in the record's `todo`. */
export type Effect = "first-run" | "ended" | "discard-queue";

export interface Step {
  record: StudyRecord;
  /** New pings, and pings to take off the queue. */
  pings: Ping[];
  removed: Ping[];
  effects: Effect[];
}

export function transition(
  record: StudyRecord,
  event: StudyEvent,
  now: number,
  rules: Rules,
): Step {
  const step: Step = {
    record: { ...record, clock: advance(record.clock, now) },
    pings: [],
    removed: [],
    effects: [],
  };
  // A restore mends `seq`, so no ping may be numbered before it.
  const comesFirst = event.type === "restored" || (event.type === "end" && event.earlier);
  if (!comesFirst) checkStillRunning(step, rules);
  apply(step, event, rules);
  return step;
}

function apply(step: Step, event: StudyEvent, rules: Rules): void {
  const { record } = step;
  const { outbox } = record;
  switch (event.type) {
    case "tick":
      break;
    case "consent":
      if (record.consent === "unasked") record.consent = "given";
      break;
    case "enrol":
      if (record.status === "pending") enrol(step, event, rules);
      break;
    case "data":
      if (record.status === "running") send(step, "shield-study-addon", event.data, rules);
      break;
    case "end":
      end(step, event.name, rules, event);
      break;
    case "withdraw":
      if (record.consent === "withdrawn") break;
      end(step, event.name, rules, { silent: true });
      step.pings = [];
      step.record.outbox = EMPTY_OUTBOX;
      step.effects.push("discard-queue");
      send(step, "deletion-request", {}, rules);
      step.record.consent = "withdrawn";
      break;
    case "step-done":
      if (record.status === "ended") record.todo = record.todo.slice(1);
      break;
    case "delivered":
      step.removed = event.pings;
      record.outbox = { ...withoutPings(outbox, event.pings), ...BACK_TO_NORMAL };
      break;
    case "dropped":
      step.removed = event.pings;
      record.outbox = withoutPings(outbox, event.pings);
      // Reporting a refused report would never stop.
      if (event.pings[0]?.type === "shield-study-error") break;
      send(step, "shield-study-error", { error_id: event.why, count: event.pings.length }, rules);
      break;
    case "upload-failed":
      record.outbox = {
        ...outbox,
        skip: event.skip,
        failures: outbox.failures + 1,
        retryAt: record.clock.studyNow + backOff(outbox.failures, event, record.clock.now),
        lastError: event.error,
      };
      break;
    case "restored": {
      const lost = outbox.count - event.rows.length;
      record.seq = Math.max(record.seq, (event.rows.at(-1)?.seq ?? -1) + 1);
      record.outbox = event.rows.reduce(withPing, { ...outbox, count: 0, bytes: 0 });
      if (lost > 0)
        send(step, "shield-study-error", { error_id: "storage-lost", count: lost }, rules);
      break;
    }
    case "note":
      record.notes = { ...record.notes, ...event.notes };
  }
}

function enrol(step: Step, event: StudyEvent & { type: "enrol" }, rules: Rules): void {
  const firstRunTimestamp = rules.firstRunTimestamp ?? step.record.clock.studyNow;
  step.record = { ...step.record, status: "running", branch: event.branch, firstRunTimestamp };
  // A timestamp that is already there says that this client entered before.
  if (rules.firstRunTimestamp !== undefined) return checkStillRunning(step, rules);

  step.effects.push("first-run");
  send(step, "shield-study", { study_state: "enter" }, rules);
  if (!event.eligible) return end(step, "ineligible", rules, event);
  checkStillRunning(step, rules);
  if (step.effects.includes("ended")) return;
  const weights = Object.fromEntries(rules.variations.map(({ name, weight }) => [name, weight]));
  send(step, "shield-study", { study_state: "installed" }, rules, { weights });
}

/** Runs before every event, so nothing is recorded past the deadline. */
function checkStillRunning(step: Step, rules: Rules): void {
  const { record } = step;
  if (record.status !== "running") return;
  record.firstRunTimestamp = rules.firstRunTimestamp ?? record.firstRunTimestamp;
  const branch = rules.forcedBranch ?? record.branch;
  if (record.clock.studyNow >= deadlineOf(record.firstRunTimestamp, rules)) {
    end(step, "expired", rules);
  } else if (!rules.variations.some(({ name }) => name === branch)) {
    end(step, "variation-removed", rules);
  }
}

function end(
  step: Step,
  name: string,
  rules: Rules,
  { silent, reason }: { silent?: boolean; reason?: string } = {},
): void {
  const { record } = step;
  if (record.status === "ended") return;
  const why = reason ? { reason } : {};
  const ending = { ...makeEnding(name, participantOf(record, rules), rules), ...why };
  step.record = {
    branch: null,
    firstRunTimestamp: null,
    ...record,
    status: "ended",
    ending,
    endedAt: record.clock.studyNow,
    todo: ["upload", "notify", ...(rules.openUrls ? ending.urls : [])],
  };
  step.effects.push("ended");
  if (silent) return;
  send(step, "shield-study", { ...endingData(name, rules), ...why }, rules);
  send(step, "shield-study", { study_state: "exit" }, rules);
}

/** Makes a ping, unless this client never entered or has withdrawn. */
function send(
  step: Step,
  type: PingType,
  data: PingData,
  rules: Rules,
  more?: Partial<Ping>,
): void {
  const { record } = step;
  const who = participantOf(record, rules);
  if (!who || record.consent === "withdrawn") return;
  const sender = { ...who, seq: record.seq++, at: record.clock.studyNow };
  const ping = Object.assign(makePing(type, data, sender, rules), more);
  step.pings.push(ping);
  if (rules.sends) record.outbox = withPing(record.outbox, ping);
}

/** The rows that a run of steps adds to the queue and takes off it. */
export function queueChanges(
  steps: Step[],
  rules: Rules,
): { add: Ping[]; remove: Ping[]; clear: boolean } {
  const clear = steps.some((step) => step.effects.includes("discard-queue"));
  return {
    add: rules.sends && !clear ? steps.flatMap((step) => step.pings.filter(isDataPing)) : [],
    remove: steps.flatMap((step) => step.removed.filter(isDataPing)),
    clear,
  };
}
