/** When a study next needs to run, and when its add-on may go. */
import { deadlineOf } from "./expiry.js";
import { isOverfull, BATCH_DELAY, queued } from "./outbox.js";
import { stepsLeft, type StudyRecord } from "./record.js";
import type { Rules } from "./rules.js";
import { DAY, HOUR, SECOND } from "./time.js";

/** How long work in progress gets before an alarm looks whether the background died over it. */
const WATCHDOG = 30 * SECOND;

/**
 * Milliseconds to the next wake, or Infinity if nothing is left to wait for.
 * @param wanted A study time at which a plug-in wants to run.
 */
export function nextWake(
  record: StudyRecord,
  rules: Rules,
  studyNow: number,
  uploading: boolean,
  wanted = Infinity,
): number {
  const { outbox } = record;
  const times = [wanted];
  if (record.status === "running") times.push(deadlineOf(record.firstRunTimestamp, rules));
  if (stepsLeft(record).length) times.push(studyNow + WATCHDOG);
  if (rules.sends && queued(outbox)) {
    const soonest = studyNow + (uploading ? WATCHDOG : BATCH_DELAY);
    times.push(isOverfull(outbox) ? soonest : Math.max(soonest, outbox.retryAt));
    if (record.status === "ended" && record.endedAt + DAY > studyNow)
      times.push(record.endedAt + DAY);
  }
  const next = Math.min(...times);
  // Firefox wraps a delay at 2^32 ms, and alarms slip while a machine sleeps.
  return next === Infinity ? next : Math.max(0, Math.min(Math.ceil(next - studyNow), HOUR));
}

/** Uninstalling erases the queue, so an ended study holds it off for up to a day. */
export function allowsUninstall(record: StudyRecord, rules: Rules): boolean {
  if (record.status !== "ended") return false;
  const unfinished = record.todo.length || (rules.sends && queued(record.outbox));
  return !unfinished || record.clock.studyNow >= record.endedAt + DAY;
}
