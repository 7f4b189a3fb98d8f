/** The real browser's `BasePlatform`: the part that the studies and the flags both need. */
import { refuse } from "../../core/base/validate.js";
import type { BasePlatform, LocalStorage } from "../../core/platform/platform.js";
import { createAlarmOwner, type ShareAlarm } from "../../core/platform/shared-alarm.js";
import { browserAlarm, isOwnAlarm } from "./browser-alarm.js";
import { getValue, startOpening, updateValues } from "./database.js";
import { extensionApi, isBackground, isFirefox } from "./extension-api.js";
import { presentKeys } from "./present-keys.js";
import { serveCalls } from "./serve-calls.js";

/** Enough for the keys that the store and one study read at start-up, since each further call has a cost. */
const KEYS_A_CALL = 9;
/** Above this, it pays to list the present keys first. Ten studies read fewer keys than this at start-up. */
const MANY_KEYS = 60;
/** A global, as the classic script and a bundle are two copies of the library with one alarm. */
const ALARM_OWNER = Symbol.for("webext-study.alarm");

let shared: BasePlatform | undefined;

export function basePlatform(): BasePlatform {
  return (shared ??= createPlatform(extensionApi()));
}

function createPlatform(api: typeof browser): BasePlatform {
  const { runtime, alarms, storage } = api;
  if (!alarms || !storage)
    refuse(
      "the library",
      `needs a background with "alarms" and "storage" in the manifest's permissions`,
    );
  startOpening();
  const manifest = runtime.getManifest();
  const isPrivate = !!api.extension.inIncognitoContext;
  const isMainBackground =
    isBackground() && !(isPrivate && (manifest.incognito as string) === "split");
  const clock = browserAlarm(alarms);
  const scope = globalThis as { [ALARM_OWNER]?: ShareAlarm };

  return {
    addonVersion: manifest.version,
    isMainBackground,
    isPrivate,
    store: { get: getValue, update: updateValues },
    local: localStorageOf(storage.local),
    timer(run, ms) {
      const id = setTimeout(run, ms);
      return () => clearTimeout(id);
    },
    ...clock,
    shareAlarm: (scope[ALARM_OWNER] ??= createAlarmOwner(clock, isMainBackground)),
    onWake(wake) {
      alarms.onAlarm.addListener(({ name }) => isOwnAlarm(name) && wake({ type: "alarm" }));
      // Firefox forgets alarms at a restart, and starts an MV3 background only for this listener.
      runtime.onStartup.addListener(() => undefined);
      addEventListener("online", () => wake({ type: "online" }));
    },
    serve: serveCalls,
    uuid: () => crypto.randomUUID(),
    print: (level, ...parts) => console[level](...parts),
  };
}

/**
 * Splits a read into parallel calls. Within one call, Firefox fetches the keys from another process one
 * by one.
 */
async function getSideBySide(
  area: typeof browser.storage.local,
  wanted: string[],
): Promise<Record<string, unknown>> {
  const keys = wanted.length > MANY_KEYS ? await presentKeys(wanted) : wanted;
  const calls = [];
  for (let from = 0; from < keys.length; from += KEYS_A_CALL)
    calls.push(area.get(keys.slice(from, from + KEYS_A_CALL)));
  return Object.assign({}, ...(await Promise.all(calls))) as Record<string, unknown>;
}

function localStorageOf(area: typeof browser.storage.local): LocalStorage {
  return {
    // Older browsers can list the keys only by reading all of the add-on's data.
    keys: async () =>
      (area as { getKeys?(): Promise<string[]> }).getKeys?.() ?? Object.keys(await area.get()),
    get: (keys) => (isFirefox() ? getSideBySide(area, keys) : area.get(keys)),
    set: (items) => area.set(items),
    remove: (keys) => area.remove(keys),
  };
}
