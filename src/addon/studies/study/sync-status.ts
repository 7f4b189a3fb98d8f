import { oneAtATime } from "../../../core/base/async.js";
import { prefNames } from "../../../core/study/qa-prefs.js";
import { succeeds } from "../../base/log.js";
import type { Definition, StudyHandle } from "./define-study.js";

/**
 * Returns a function that, when status or consent has changed, updates the first-run pref and tells plug-ins.
 */
export function createStatusSync(study: StudyHandle & Definition): () => Promise<void> {
  let shown: string | undefined;
  return oneAtATime(async () => {
    const [record, settings] = [study.record(), study.settings()];
    const current = `${record.status} ${study.consent()}`;
    if (current === shown) return;
    const pref = prefNames(settings.prefId).enrolledAt;
    if (record.status === "running" && settings.firstRunTimestamp !== record.firstRunTimestamp) {
      await succeeds(study.log, study.prefStore.set({ [pref]: record.firstRunTimestamp }));
    } else if (record.status === "ended" && (shown || study.prefs().enrolledAt !== undefined)) {
      await succeeds(study.log, study.prefStore.remove([pref]));
    }
    for (const each of study.hooks) await each.onStatusChange?.(record);
    shown = current;
  });
}
