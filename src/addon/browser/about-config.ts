import type { Bridge } from "../../core/platform/bridge-api.js";
import type { LocalStorage } from "../../core/platform/platform.js";
import { isStudyPref } from "../../core/study/qa-prefs.js";

/** Puts Firefox's `about:config` in front of `storage.local`, for the study's prefs. */
export function withAboutConfig(local: LocalStorage, bridge: Bridge): LocalStorage {
  async function mirror(entries: [string, unknown][]): Promise<void> {
    const prefs = entries.filter(([name]) => isStudyPref(name));
    // As strings: a timestamp is too large for an integer pref.
    const values = prefs.map(
      ([name, value]) => [name, value === null ? null : String(value)] as const,
    );
    if (values.length) await bridge.setPrefs(Object.fromEntries(values));
  }
  return {
    keys: () => local.keys(),
    async get(keys) {
      const [stored, prefs] = await Promise.all([local.get(keys), bridge.getPrefs(keys)]);
      return { ...stored, ...prefs };
    },
    set: (items) => mirror(Object.entries(items)).then(() => local.set(items)),
    remove: (keys) => mirror(keys.map((key) => [key, null])).then(() => local.remove(keys)),
  };
}
