/** What is due for a study, and when: its ending, a heartbeat, an upload, its next wake and the uninstall. */
import { DAY } from "../base/time.js";
import { isOverfull, queued } from "../pings/outbox.js";
import { deadlineOf, enrolmentDeadlineOf } from "./expiry.js";
import {
  collects,
  consentOf,
  firstRunOf,
  hasWithdrawn,
  stepsLeft,
  type StudyRecord,
} from "./record.js";
import type { StudySettings } from "./settings.js";

/** Milliseconds until each kind of thing is due. Infinity if there is none. */
export interface Due {
  /** The deadline, or the time at which a plug-in wants a wake. Either may be years away. */
  date: number;
  /** The next attempt to upload. */
  upload: number;
  /** An ending's remaining steps, or else the end of the uninstall's wait for unsent pings. */
  ending: number;
}

/**
 * Whether there are pings, and consent to send them. After a withdrawal, only the deletion request is
 * queued.
 */
export function mayUpload(record: StudyRecord, settings: StudySettings): boolean {
  const isAllowed =
    hasWithdrawn(record) || (settings.sends && consentOf(record, settings) === "collect");
  return isAllowed && queued(record.outbox) > 0;
}

const sendsHeartbeats = (record: StudyRecord, settings: StudySettings): boolean =>
  settings.heartbeat && settings.sends && collects(record, settings);

/** The ending that the time or an update has brought, and that is still to be stored. */
export function endingDue(
  record: StudyRecord,
  settings: StudySettings,
  studyNow: number,
): string | undefined {
  if (record.status !== "running" || !settings.isPresent) return undefined;
  if (studyNow >= deadlineOf(firstRunOf(record, settings), settings)) return "expired";
  const branch = settings.forcedBranch ?? record.branch;
  return settings.variations.some(({ name }) => name === branch) ? undefined : "variation-removed";
}

/** The number of the current study day, if its heartbeat is still to be sent. */
export function heartbeatDue(
  record: StudyRecord,
  settings: StudySettings,
  studyNow: number,
): number | undefined {
  if (record.status !== "running" || !sendsHeartbeats(record, settings)) return undefined;
  const day = Math.floor((studyNow - firstRunOf(record, settings)) / DAY);
  return day === record.scratch.activeDay ? undefined : day;
}

/** How long ago the study ended, or was withdrawn from. Undefined if it hasn't ended. */
export function sinceEnding(record: StudyRecord, studyNow: number): number | undefined {
  if (record.status !== "ended") return undefined;
  return studyNow - (record.withdrawnAt ?? record.endedAt);
}

/** How much longer the uninstall must wait. It erases the queue, so an ended study delays it by up to a day. */
function graceLeft(record: StudyRecord, settings: StudySettings, studyNow: number): number {
  if (record.status !== "ended") return 0;
  const hasPings = (settings.sends || hasWithdrawn(record)) && queued(record.outbox) > 0;
  const isUnfinished = hasPings || (settings.isPresent && record.todo.length > 0);
  return isUnfinished ? DAY - sinceEnding(record, studyNow)! : 0;
}

/** @param waited The time since the latest of the add-on's endings. */
export function allowsUninstall(
  record: StudyRecord,
  settings: StudySettings,
  studyNow: number,
  waited: number,
): boolean {
  if (record.status === "ended") return graceLeft(record, settings, studyNow) <= 0;
  // A study that the add-on hasn't set up in this run can't end, so only its queue is waited for.
  return !settings.isPresent && (waited >= DAY || !mayUpload(record, settings));
}

/** @param wanted A study time at which a plug-in wants to run. */
export function dueOf(
  record: StudyRecord,
  settings: StudySettings,
  studyNow: number,
  wanted = Infinity,
): Due {
  const { outbox } = record;
  const end =
    record.status === "running"
      ? deadlineOf(firstRunOf(record, settings), settings)
      : record.status === "pending"
        ? enrolmentDeadlineOf(settings)
        : Infinity;
  const retryAt = isOverfull(outbox) ? 0 : outbox.retryAt;
  const grace = graceLeft(record, settings, studyNow);
  // Heartbeats and unreported losses need no exact time. Any finite `date` makes the alarm fire every hour.
  const hasRoutine =
    sendsHeartbeats(record, settings) || (outbox.unreported && collects(record, settings));
  return {
    date: Math.min(Math.min(end, wanted) - studyNow, hasRoutine ? DAY : Infinity),
    upload: mayUpload(record, settings) ? retryAt - studyNow : Infinity,
    ending: settings.isPresent && stepsLeft(record).length ? 0 : grace > 0 ? grace : Infinity,
  };
}
