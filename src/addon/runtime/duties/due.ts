import { WATCHDOG } from "../../../core/base/time.js";
import { queued } from "../../../core/pings/outbox.js";
import { dueOf, type Due } from "../../../core/study/schedule.js";
import type { Roster, Standing } from "../study/roster.js";
import type { Uploader } from "../upload/uploader.js";

const NOTHING: Due = { date: Infinity, upload: Infinity, ending: Infinity };

/** When a study next needs a wake, given what this run is doing for it already. */
export function dueFor(standing: Standing, roster: Roster, uploader: Uploader): Due {
  const { record, rules, studyNow, isAwaited, transports } = standing;
  const study = roster.created.get(rules.name);
  if (!study && isAwaited) {
    // The alarm stays until it is known whether the background creates this study.
    const isQuiet = record.status !== "running" && !queued(record.outbox);
    return isQuiet ? NOTHING : { ...NOTHING, ending: WATCHDOG };
  }
  const wanted = (study?.decisions ?? []).map((each) => each.wakeAt?.() ?? Infinity);
  const due = dueOf(record, rules, studyNow, Math.min(...wanted));
  const later = (wait: number): number => Math.max(wait, WATCHDOG);
  if (isAwaited) return { ...due, date: later(due.date), upload: later(due.upload) };
  if (!transports.size) return { ...due, upload: Infinity };
  return uploader.isBusy(rules.name) ? { ...due, upload: later(due.upload) } : due;
}
