/**
 * The library's own error pings. Each kind is rate-limited, so that no fault of ours can flood a
 * server. A report that has to wait is added to the next, so the counts stay right.
 */
import { HOUR, MINUTE } from "../base/time.js";
import type { ErrorId, Loss, Ping, PingData } from "../pings/pings.js";
import { send } from "./queueing.js";
import { consentOf } from "./record.js";
import type { StudySettings } from "./settings.js";
import type { Step } from "./step.js";

/** This many of a kind go at once. From then on, one goes in each interval. */
const BURST = 10;

/** The first two each stand for some of the author's pings, and uploads pause while a refusal's waits. */
const intervalOf = (id: ErrorId): number =>
  id === "ping-refused" || id === "queue-full" ? MINUTE : HOUR;

/** Sends it, unless the limit or consent forbids that now. Returns whether it has. */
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
  // An ended study with no more rows can lose nothing more, and its add-on may be about to go.
  const isLast = record.status === "ended" && !outbox.count;
  if ((earliest > clock.studyNow && !isLast) || consentOf(record, settings) !== "collect")
    return false;
  record.outbox = {
    ...outbox,
    nextError: { ...outbox.nextError, [id]: earliest + intervalOf(id) },
  };
  send(step, "shield-study-error", data, settings, more);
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

export function restore(step: Step, reserve: number, settings: StudySettings): void {
  const { record } = step;
  if (record.status !== "running") return;
  record.seq += reserve;
  // Whichever of these pings the database still has are uploaded as usual.
  const count = record.outbox.count + reserve;
  record.outbox = { ...record.outbox, count, reportedLost: count };
  reportLoss(step, { error_id: "storage-lost", count, upper_bound: true }, settings);
}

export function writeOffRows(step: Step, settings: StudySettings): void {
  const { record } = step;
  const count = record.outbox.count - (record.outbox.reportedLost ?? 0);
  record.outbox = { ...record.outbox, count: 0, bytes: 0, reportedLost: 0 };
  if (count > 0) reportLoss(step, { error_id: "storage-lost", count }, settings);
}
