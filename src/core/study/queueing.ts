/** The life cycle's changes to the queue of pings. */
import { afterFailure, EMPTY_OUTBOX, givesUp, withPing } from "../pings/outbox.js";
import { makePing, type Ping, type PingData, type PingType } from "../pings/pings.js";
import { consentOf, hasWithdrawn, participantOf } from "./record.js";
import { sinceEnding } from "./schedule.js";
import type { StudySettings } from "./settings.js";
import type { Step, StudyEvent } from "./step.js";

export function failUpload(step: Step, failure: StudyEvent & { type: "upload-failed" }): void {
  const { record } = step;
  const { clock, outbox } = record;
  const since = sinceEnding(record, clock.studyNow) ?? 0;
  if (givesUp(outbox, since) && !hasWithdrawn(record)) {
    record.outbox = EMPTY_OUTBOX;
    step.effects.push("discard-queue");
  } else {
    const { skip, reached } = failure;
    record.outbox = { ...afterFailure(outbox, failure, clock, since), skip };
    if (reached) record.outbox.reached = reached;
  }
}

/** Queues a ping, if consent allows it. */
export function queueIfConsented(
  step: Step,
  type: PingType,
  data: PingData,
  settings: StudySettings,
  more?: Partial<Ping>,
): void {
  if (consentOf(step.record, settings) === "collect") queuePing(step, type, data, settings, more);
}

/** Queues a ping without checking consent. A client that never entered the study queues none. */
export function queuePing(
  step: Step,
  type: PingType,
  data: PingData,
  settings: StudySettings,
  more?: Partial<Ping>,
): void {
  const { record } = step;
  const who = participantOf(record, settings);
  if (!who) return;
  const sender = { ...who, seq: record.seq++, at: record.clock.studyNow };
  const ping = Object.assign(makePing(type, data, sender, settings), more);
  step.pings.push(ping);
  // If pings were sent earlier, a deletion request is queued even though the study no longer sends any.
  const isOwed = type === "deletion-request" && record.sentTo;
  if (settings.sends || isOwed) record.outbox = withPing(record.outbox, ping);
}
