import type { Platform } from "../../core/platform.js";
import { prefNames } from "../../core/prefs.js";
import { newRecord } from "../../core/record.js";
import { DATABASE } from "../browser/database.js";
import type { Host } from "./hooks.js";
import { CLIENT_KEY, recordKey } from "./ledger.js";

/**
 * For QA: stops and forgets all of the add-on's studies. The client id goes too, since a new
 * enrolment under the old one would repeat its pings' numbers.
 */
export async function resetStudies({ studies, store, local }: Platform): Promise<void> {
  const hosts = [...studies.values()].map((study) => study.host as Host);
  studies.clear();
  for (const { ledger } of hosts) ledger.closed = true;
  // Comes after any commit that is under way, and so after its backup has been asked for.
  await store.get(CLIENT_KEY);
  await new Promise((resolve, reject) => {
    Object.assign(indexedDB.deleteDatabase(DATABASE), { onsuccess: resolve, onerror: reject });
  });
  for (const { platform, rules, hooks } of hosts) {
    await hooks.publish?.(newRecord("", 0));
    await platform.arm(rules.name, Infinity);
    await platform.setUninstallUrl("");
    await platform.local.remove([recordKey(rules.name), prefNames(rules.prefId).enrolledAt]);
  }
  await local.remove([CLIENT_KEY]);
}
