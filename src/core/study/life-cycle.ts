/**
 * The whole life of a study, as one pure function.
 *
 *   pending ──enrol──▶ running ──end, withdraw, retire, the deadline──▶ ended
 *      └───────────end, withdraw, retire, ineligible, too late────────────▲
 */
import { union } from "../base/lists.js";
import { BACK_TO_NORMAL, EMPTY_OUTBOX, withoutPings } from "../pings/outbox.js";
import { endingData, makeEnding } from "./endings.js";
import { reportLoss, sendUnreported, skipLostPings, writeOffRows } from "./error-pings.js";
import { deadlineOf, enrolmentDeadlineOf } from "./expiry.js";
import { withMarks, type Marks } from "./marks.js";
import { failUpload, queueIfConsented, queuePing } from "./queueing.js";
import {
  anonymousEnding,
  clockAt,
  collects,
  consentingParticipant,
  consentOf,
  destinationsOf,
  firstRunOf,
  hasEntered,
  hasWithdrawn,
  lacksEncryption,
  participantOf,
  type EndedRecord,
  type StudyRecord,
} from "./record.js";
import { endingDue, heartbeatDue } from "./schedule.js";
import { noteGrants } from "./seen-grants.js";
import { termsOf, type StudySettings } from "./settings.js";
import type { Step, StudyEvent } from "./step.js";
import { noteTreatment } from "./treatment.js";

const REMEMBERED_CALLS = 500;

export function transition(
  record: StudyRecord,
  event: StudyEvent,
  now: number,
  settings: StudySettings,
): Step {
  const clock = clockAt(record, now);
  const step: Step = { record: { ...record, clock }, pings: [], removed: [], effects: [] };
  if (settings.isPresent) updateTerms(step.record, settings);
  // Two events go before the deadline check: a restore, since it corrects `seq` and no ping may be
  // numbered until then, and an ending that happened while the add-on was off.
  const comesFirst = event.type === "restored" || (event.type === "end" && event.earlier);
  // The store's merge rules may leave a no that hasn't been acted on. It becomes a withdrawal first of all.
  if (hasEntered(record) && record.answer === "no") withdraw(step, "individual-opt-out", settings);
  if (!comesFirst) endIfDue(step, settings);
  if (!comesFirst) noteTreatment(step, settings);
  apply(step, event, settings);
  sendUnreported(step, settings);
  if (settings.grants && hasEntered(step.record) && !hasWithdrawn(step.record))
    noteGrants(step.record, settings.grants);
  return step;
}

function updateTerms(record: StudyRecord, settings: StudySettings): void {
  const { terms } = record;
  const hasMoved = terms?.sends && (!settings.sends || settings.endpoint !== terms.endpoint);
  if (hasMoved && hasEntered(record)) record.sentTo = destinationsOf(record);
  record.terms = termsOf(settings);
}

function apply(step: Step, event: StudyEvent, settings: StudySettings): void {
  const { record } = step;
  switch (event.type) {
    case "tick":
      break;
    case "grants-read":
      if (consentOf(record, settings) === "withdraw") withdraw(step, "general-opt-out", settings);
      break;
    case "answer":
      if (!hasWithdrawn(record)) record.answer = event.answer;
      if (consentOf(record, settings) !== "withdraw") break;
      withdraw(step, event.answer === "no" ? "individual-opt-out" : "general-opt-out", settings);
      break;
    case "enrol":
      if (record.status === "pending" && consentOf(record, settings) === "collect")
        enrol(step, event, settings);
      break;
    case "data":
      if (!(collects(record, settings) || event.late) || isRepeat(record, event.callId)) break;
      if ((!event.marks || raiseMarks(record, event.marks)) && !lacksEncryption(record, settings))
        queueIfConsented(step, "shield-study-addon", event.data, settings);
      break;
    case "expose":
      if (!collects(record, settings) || record.isExposed) break;
      record.isExposed = true;
      queueIfConsented(step, "shield-study", { study_state: "exposed" }, settings);
      break;
    case "heartbeat": {
      const activeDay = heartbeatDue(record, settings, record.clock.studyNow);
      if (activeDay === undefined) break;
      record.scratch = { ...record.scratch, activeDay };
      queueIfConsented(step, "shield-study", { study_state: "active" }, settings);
      break;
    }
    case "end":
      end(step, event.name, settings, event);
      break;
    case "withdraw":
      record.answer = "no";
      withdraw(step, "individual-opt-out", settings);
      break;
    case "retire":
      retire(step, settings);
      break;
    case "step-done":
      if (record.status === "ended") record.todo = record.todo.slice(1);
      break;
    case "rerouted":
      record.sentTo = union(destinationsOf(record), event.to);
      break;
    case "delivered":
      step.removed = event.pings;
      record.outbox = { ...withoutPings(record.outbox, event.pings), ...BACK_TO_NORMAL };
      break;
    case "dropped":
      step.removed = event.pings;
      record.outbox = withoutPings(record.outbox, event.pings);
      // A dropped error ping isn't reported, or each refused report would cause another.
      if (event.pings[0]?.type === "shield-study-error") break;
      reportLoss(step, { error_id: event.why, count: event.pings.length }, settings);
      break;
    case "upload-failed":
      failUpload(step, event);
      break;
    case "restored":
      skipLostPings(step, event.reserve, settings);
      break;
    case "queue-empty":
      if (record.seq === event.seq) writeOffRows(step, settings);
      break;
    case "note":
      record.notes = { ...record.notes, ...event.notes };
      record.scratch = { ...record.scratch, ...event.scratch };
      raiseMarks(record, event.marks);
  }
}

function enrol(step: Step, event: StudyEvent & { type: "enrol" }, settings: StudySettings): void {
  const { studyNow } = step.record.clock;
  // An enrolment time from a pref or from `testing` means that this client has entered before.
  const enteredBefore = settings.firstRunTimestamp !== undefined;
  if (!enteredBefore && studyNow >= enrolmentDeadlineOf(settings))
    return end(step, "expired", settings);
  const firstRunTimestamp = settings.firstRunTimestamp ?? studyNow;
  const { branch, traits, participantId } = event;
  const named = participantId && { participantId };
  step.record = { ...step.record, status: "running", branch, firstRunTimestamp, ...named };
  noteTreatment(step, settings);
  if (enteredBefore) return endIfDue(step, settings);

  step.effects.push("first-run");
  queueIfConsented(step, "shield-study", { study_state: "enter" }, settings);
  if (!event.eligible) return end(step, "ineligible", settings, event);
  endIfDue(step, settings);
  if (step.effects.includes("ended")) return;
  const weights = Object.fromEntries(settings.variations.map(({ name, weight }) => [name, weight]));
  // Null for a study that never expires, as a Date can't be infinite.
  const deadline = new Date(deadlineOf(firstRunTimestamp, settings)).toJSON();
  const flags = settings.variations.find(({ name }) => name === branch)?.flags;
  const own = { ...(traits && { traits }), ...named, ...(flags && { flags }) };
  const details = { weights, deadline, heartbeat: settings.heartbeat, ...own };
  queueIfConsented(step, "shield-study", { study_state: "installed" }, settings, details);
}

/** Raises the record's marks to these, and returns whether any has risen. */
function raiseMarks(record: StudyRecord, marks: Marks | undefined): boolean {
  const raised = withMarks(record.marks, marks);
  if (raised === record.marks) return false;
  record.marks = raised;
  return true;
}

/** Whether this call has been recorded before. If not, its id is remembered, so that a repeat is recognised. */
function isRepeat(record: StudyRecord, callId: string | undefined): boolean {
  const { calls = [] } = record.scratch;
  if (callId === undefined) return false;
  if (calls.includes(callId)) return true;
  record.scratch = { ...record.scratch, calls: [...calls, callId].slice(-REMEMBERED_CALLS) };
  return false;
}

/** Ends the study if an ending is due. It runs before an event is applied, so nothing is recorded too late. */
function endIfDue(step: Step, settings: StudySettings): void {
  const { record } = step;
  if (record.status !== "running") return;
  record.firstRunTimestamp = firstRunOf(record, settings);
  const name = endingDue(record, settings, record.clock.studyNow);
  if (name) end(step, name, settings);
}

function end(
  step: Step,
  name: string,
  settings: StudySettings,
  { silent, reason }: { silent?: boolean; reason?: string } = {},
  who = consentingParticipant(step.record, settings),
): void {
  const { record } = step;
  // The first ending wins. This runs inside the transaction that stores it, so there is no race.
  if (record.status === "ended") return;
  const why = reason ? { reason } : {};
  const ending = { ...makeEnding(name, who, settings), ...why };
  step.record = {
    branch: null,
    firstRunTimestamp: null,
    ...record,
    status: "ended",
    ending,
    endedAt: record.clock.studyNow,
    todo: ["upload", "notify", ...(settings.openUrls ? ending.urls : [])],
  };
  step.effects.push("ended");
  if (silent) return;
  queueIfConsented(step, "shield-study", { ...endingData(name, settings), ...why }, settings);
  queueIfConsented(step, "shield-study", { study_state: "exit" }, settings);
}

function withdraw(step: Step, endingName: string, settings: StudySettings): void {
  const { record } = step;
  if (hasWithdrawn(record)) return;
  const who = participantOf(record, settings);
  record.withdrawnAt = record.clock.studyNow;
  record.outbox = EMPTY_OUTBOX;
  delete record.participantId;
  if (record.status === "ended") Object.assign(record, anonymousEnding(record));
  const anonymous = who && !settings.isPrivate ? { branch: who.branch, clientId: "" } : undefined;
  end(step, endingName, settings, { silent: true }, anonymous);
  step.pings = [];
  step.effects.push("withdrawn", "discard-queue");
  queuePing(step, "deletion-request", {}, settings);
}

/** Ends a study that the add-on no longer has, and keeps only what a later withdrawal needs. */
function retire(step: Step, settings: StudySettings): void {
  end(step, "retired", settings);
  const record = step.record as EndedRecord;
  const ending = { ...record.ending, urls: [], queryArgs: {}, shouldUninstall: false };
  step.record = { ...record, ending, todo: [], notes: {}, scratch: {}, retired: true };
  delete step.record.participantId;
}
