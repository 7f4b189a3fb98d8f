import { VIEW_KEY } from "../../../core/platform/reserved-names.js";
import { prefNames } from "../../../core/study/qa-prefs.js";
import { newRecord } from "../../../core/study/record.js";
import { eraseState } from "../store/erase-state.js";
import { currentBackground } from "./background.js";

/**
 * For QA: stops the runtime, and forgets all of the add-on's studies. The client id goes too, since
 * a new enrolment under the old one would repeat its pings' numbers.
 */
export async function resetStudies(): Promise<void> {
  const { platform, store, registry } = currentBackground().runtime;
  await store.close();
  await eraseState(platform.local);
  for (const study of registry.created.values()) {
    for (const each of study.hooks) await each.onStatusChange?.(newRecord(study.name, "", 0));
    await study.prefStore.remove([prefNames(study.prefId).enrolledAt]);
  }
  await platform.setAlarm(undefined);
  if (store.state().ownsUninstallUrl) await platform.setUninstallUrl?.("");
  await platform.local.remove([VIEW_KEY]);
}
