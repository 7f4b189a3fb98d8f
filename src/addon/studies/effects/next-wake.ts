import { WATCHDOG } from "../../../core/base/time.js";
import { queued } from "../../../core/pings/outbox.js";
import { dueOf, type Due } from "../../../core/study/schedule.js";
import type { Registry, StudySnapshot } from "../study/registry.js";
import type { Uploader } from "../upload/uploader.js";

const NOTHING: Due = { date: Infinity, upload: Infinity, ending: Infinity };

/** When a study next needs a wake. Work that is under way or waits for `setup()` is put off by `WATCHDOG`. */
export function dueFor(
  snapshot: StudySnapshot,
  registry: Pick<Registry, "created">,
  uploader: Pick<Uploader, "isBusy">,
): Due {
  const { record, settings, studyNow, awaitsSetup, transports } = snapshot;
  const study = registry.created.get(settings.name);
  if (!study && awaitsSetup) {
    // The background may still create this stored study, so keep an alarm if it is running or has pings.
    const isQuiet = record.status !== "running" && !queued(record.outbox);
    return isQuiet ? NOTHING : { ...NOTHING, ending: WATCHDOG };
  }
  const wanted = (study?.hooks ?? []).map((each) => each.nextWakeAt?.() ?? Infinity);
  const due = dueOf(record, settings, studyNow, Math.min(...wanted));
  const later = (wait: number): number => Math.max(wait, WATCHDOG);
  if (awaitsSetup) return { ...due, date: later(due.date), upload: later(due.upload) };
  if (!transports.size) return { ...due, upload: Infinity };
  return uploader.isBusy(settings.name) ? { ...due, upload: later(due.upload) } : due;
}
