/** Finds the privileged bridge, and puts Firefox's prefs in front of a platform's. */
import { OPT_OUT_PREF, type Bridge } from "../../core/bridge.js";
import type { Platform } from "../../core/platform.js";
import { isStudyPref } from "../../core/prefs.js";
import { extensionApi } from "./extension-api.js";

export function findBridge(): Bridge | undefined {
  return (extensionApi() as { studyBridge?: Bridge }).studyBridge;
}

export function withBridge(
  { local, granted }: Platform,
  bridge: Bridge,
): Pick<Platform, "local" | "granted"> {
  async function mirror(entries: [string, unknown][]): Promise<void> {
    const prefs = entries.filter(([name]) => isStudyPref(name));
    // As strings: a timestamp is too large for an integer pref.
    const values = prefs.map(
      ([name, value]) => [name, value === null ? null : String(value)] as const,
    );
    if (values.length) await bridge.setPrefs(Object.fromEntries(values));
  }
  return {
    local: {
      async get(keys) {
        const [stored, prefs] = await Promise.all([local.get(keys), bridge.getPrefs(keys)]);
        return { ...stored, ...prefs };
      },
      set: (items) => mirror(Object.entries(items)).then(() => local.set(items)),
      remove: (keys) => mirror(keys.map((key) => [key, null])).then(() => local.remove(keys)),
    },
    granted: async () =>
      (await bridge.getPrefs([OPT_OUT_PREF]))[OPT_OUT_PREF] !== false && granted(),
  };
}
