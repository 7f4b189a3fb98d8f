import { oneAtATime } from "../../../core/base/turns.js";
import { prefNames } from "../../../core/study/prefs.js";
import { consentOf } from "../../../core/study/record.js";
import { succeeds } from "../../base/log.js";
import type { Definition, StudyHandle } from "./handle.js";

/** Returns the function that shows a study's status in its first-run pref, and to its plug-ins. */
export function createStatusDisplay(study: StudyHandle & Definition): () => Promise<void> {
  let shown: string | undefined;
  return oneAtATime(async () => {
    const [record, rules] = [study.record(), study.rules()];
    const current = `${record.status} ${consentOf(record, rules)}`;
    if (current === shown) return;
    const pref = prefNames(rules.prefId).enrolledAt;
    if (record.status === "running" && rules.firstRunTimestamp !== record.firstRunTimestamp) {
      await succeeds(study.log, study.prefStore.set({ [pref]: record.firstRunTimestamp }));
    } else if (record.status === "ended" && (shown || study.prefs().enrolledAt !== undefined)) {
      await succeeds(study.log, study.prefStore.remove([pref]));
    }
    for (const each of study.notifications) await each.show?.(record);
    shown = current;
  });
}
