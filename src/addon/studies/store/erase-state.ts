import type { LocalStorage } from "../../../core/platform/platform.js";
import { DATABASE, STATE_KEY } from "../../../core/platform/reserved-names.js";
import { isFormat1Key } from "./format-1.js";

/** For QA's reset: removes the database, and the state's keys in `storage.local`. Close the store first. */
export async function eraseState(local: LocalStorage): Promise<void> {
  await new Promise((resolve, reject) => {
    Object.assign(indexedDB.deleteDatabase(DATABASE), { onsuccess: resolve, onerror: reject });
  });
  await local.remove((await local.keys()).filter((key) => key === STATE_KEY || isFormat1Key(key)));
}
