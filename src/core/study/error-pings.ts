/**
 * The library's own error pings. Each kind is rate-limited, so that no fault of ours can flood a
 * server. A report that has to wait is added to the next, so the counts stay right.
 */
import { HOUR, MINUTE } from "../base/time.js";
import type { ErrorId, Loss, Ping, PingData } from "../pings/pings.js";
import { queueIfConsented } from "./queueing.js";
import { consentOf } from "./record.js";
import type { StudySettings } from "./settings.js";
import type { Step } from "./step.js";

/** This many error pings of one kind can be sent at once. After that, one is sent in each interval. */
const BURST = 10;

/**
 * Shorter for the two kinds that report dropped pings. Also, the uploader may stop after a refusal for as
 * long as the limit holds its `ping-refused` report back.
 */
const intervalOf = (id: ErrorId): number =>
  id === "ping-refused" || id === "queue-full" ? MINUTE : HOUR;

/** Queues an error ping, unless the rate limit or consent forbids that now. Returns whether it was queued. */
export function sendError(
  step: Step,
  data: PingData & { error_id: ErrorId },
  settings: StudySettings,
  more?: Partial<Ping>,
): boolean {
  const { record } = step;
  const { outbox, clock } = record;
  const id = data.error_id;
  const earliest = Math.max(
    outbox.nextError?.[id] ?? 0,
    clock.studyNow - (BURST - 1) * intervalOf(id),
  );
  // An ended study with no routine pings left is exempt from the limit: it can lose no more pings, and
  // its add-on may be about to be uninstalled.
  const isLast = record.status === "ended" && !outbox.count;
  if ((earliest > clock.studyNow && !isLast) || consentOf(record, settings) !== "collect")
    return false;
  record.outbox = {
    ...outbox,
    nextError: { ...outbox.nextError, [id]: earliest + intervalOf(id) },
  };
  queueIfConsented(step, "shield-study-error", data, settings, more);
  return true;
}

/** Reports lost pings now, or with a later step. On hold, nothing is recorded. */
export function reportLoss(step: Step, loss: Loss, settings: StudySettings): void {
  const { record } = step;
  if (consentOf(record, settings) !== "collect") return;
  const { unreported = [] } = record.outbox;
  const earlier = unreported.find(({ error_id }) => error_id === loss.error_id);
  const sum = { ...earlier, ...loss, count: loss.count + (earlier?.count ?? 0) };
  const others = unreported.filter((each) => each !== earlier);
  record.outbox = { ...record.outbox, unreported: [...others, sum] };
  sendUnreported(step, settings);
}

export function sendUnreported(step: Step, settings: StudySettings): void {
  const { unreported } = step.record.outbox;
  if (!unreported) return;
  const left: Loss[] = [];
  for (const loss of unreported) if (!sendError(step, loss, settings)) left.push(loss);
  step.record.outbox = { ...step.record.outbox, unreported: left.length ? left : undefined };
}

/**
 * After a restore: skips the `reserve` numbers that lost pings may have used, and reports the possible
 * loss.
 */
export function skipLostPings(step: Step, reserve: number, settings: StudySettings): void {
  const { record } = step;
  if (record.status !== "running") return;
  record.seq += reserve;
  // Whichever of these pings the database still has are uploaded as usual.
  const count = record.outbox.count + reserve;
  record.outbox = { ...record.outbox, count, reportedLost: count };
  reportLoss(step, { error_id: "storage-lost", count, upper_bound: true }, settings);
}

/** The outbox counts routine pings that IndexedDB doesn't have. Resets the count, and reports them as lost. */
export function writeOffRows(step: Step, settings: StudySettings): void {
  const { record } = step;
  const count = record.outbox.count - (record.outbox.reportedLost ?? 0);
  record.outbox = { ...record.outbox, count: 0, bytes: 0, reportedLost: 0 };
  if (count > 0) reportLoss(step, { error_id: "storage-lost", count }, settings);
}
