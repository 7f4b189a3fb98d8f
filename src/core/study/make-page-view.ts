/** Builds the view that pages read. It is apart from page-view.ts so that pages don't bundle the life cycle. */
import { deadlineOf, machineTime } from "./expiry.js";
import { infoOf } from "./info.js";
import type { PageView } from "./page-view.js";
import { collects, type StudyRecord } from "./record.js";
import type { StudySettings } from "./settings.js";

export function viewOf(record: StudyRecord, settings: StudySettings): PageView {
  const info = infoOf(record, settings, false);
  const view = {
    info,
    deadline: null,
    collects: collects(record, settings),
    isExposed: record.isExposed,
  };
  if (info.status !== "running") return view;
  const deadline = machineTime(record.clock, deadlineOf(info.firstRunTimestamp, settings));
  return {
    ...view,
    info: { ...info, delayInMinutes: 0 },
    deadline: deadline === Infinity ? null : deadline,
    clockLag: record.clock.studyNow - record.clock.now || undefined,
  };
}
