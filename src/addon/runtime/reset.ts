import { DATABASE, STATE_KEY, VIEW_KEY } from "../../core/host/names.js";
import { isFormat1Key } from "../../core/storage/format-1.js";
import { prefNames } from "../../core/study/prefs.js";
import { newRecord } from "../../core/study/record.js";
import type { Runtime } from "./runtime.js";

/**
 * For QA: stops the runtime, and forgets all of the add-on's studies. The client id goes too, since
 * a new enrolment under the old one would repeat its pings' numbers.
 */
export async function resetStudies({ platform, ledger, roster }: Runtime): Promise<void> {
  const { local } = platform;
  await ledger.close();
  await new Promise((resolve, reject) => {
    Object.assign(indexedDB.deleteDatabase(DATABASE), { onsuccess: resolve, onerror: reject });
  });
  for (const study of roster.created.values()) {
    for (const each of study.notifications) await each.show?.(newRecord(study.name, "", 0));
    await study.prefStore.remove([prefNames(study.prefId).enrolledAt]);
  }
  await platform.setAlarm(undefined);
  if (ledger.state().ownsUninstallUrl) await platform.setUninstallUrl?.("");
  await local.remove(
    (await local.keys()).filter((key) => [STATE_KEY, VIEW_KEY].includes(key) || isFormat1Key(key)),
  );
}
