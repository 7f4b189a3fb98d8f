/** The platform of a real browser, and the listeners that wake a stopped background. */
import { StudyError } from "../../core/base/errors.js";
import { STATE_KEY, STUDY_PORT, VIEW_KEY } from "../../core/host/names.js";
import type { Listeners, LocalStorage, Platform, WakeCause } from "../../core/host/platform.js";
import { REQUEST_TIMEOUT } from "../../core/pings/outbox.js";
import { browserAlarm, isOwnAlarm } from "./alarm.js";
import { databaseStore } from "./database.js";
import { extensionApi, isBackground, isFirefox } from "./extension-api.js";
import { declaredGrants, readGrants, watchGrants } from "./grants.js";
import { serveCalls } from "./ports.js";

/** The backup's and one study's. Each further call has a cost of its own. */
const KEYS_A_CALL = 9;

let shared: Platform | undefined;

export function browserPlatform(): Platform {
  return (shared ??= createPlatform(extensionApi()));
}

function createPlatform(api: typeof browser): Platform {
  const { runtime, alarms, storage } = api;
  if (!alarms || !storage) {
    throw new StudyError(
      "bad-setup",
      `createStudy needs a background with "alarms" and "storage" in the manifest's permissions`,
    );
  }
  const store = databaseStore();
  const manifest = runtime.getManifest();
  const declared = declaredGrants(manifest);
  const isPrivate = !!api.extension.inIncognitoContext;
  const inBackground = isBackground();
  let listeners: Listeners | undefined;

  if (inBackground) {
    const wake = (cause: WakeCause): void => listeners?.wake(cause);
    alarms.onAlarm.addListener(({ name }) => isOwnAlarm(name) && wake({ type: "alarm" }));
    // Firefox forgets alarms at a restart, and starts an MV3 background only for this listener.
    runtime.onStartup.addListener(() => undefined);
    addEventListener("online", () => wake({ type: "online" }));
    watchGrants(api, declared, wake);
    if (neverStops(manifest)) {
      storage.local.onChanged.addListener(
        (changes) => (STATE_KEY in changes || VIEW_KEY in changes) && listeners?.localChanged(),
      );
    }
    serveCalls(STUDY_PORT, async (call, caller) => {
      if (!listeners) throw new StudyError("no-background", "the background has no study yet");
      return listeners.answer(call, caller);
    });
  }

  return {
    addonId: runtime.id,
    addonVersion: manifest.version,
    browserVersion: () =>
      /(?:Firefox|Thunderbird|Chrome)\/([\d.]+)/.exec(navigator.userAgent)?.[1] ?? "unknown",
    isMainBackground: inBackground && !(isPrivate && (manifest.incognito as string) === "split"),
    isPrivate,
    hasInbox: inBackground && !isFirefox(),
    listen: (given) => void (listeners = given),
    store,
    local: localStorageOf(storage.local),
    now: () => Date.now(),
    timer(run, ms) {
      const id = setTimeout(run, ms);
      return () => clearTimeout(id);
    },
    ...browserAlarm(alarms),
    lock: async (name, run) => navigator.locks.request(`webext-study:${name}`, run),
    random: Math.random,
    uuid: () => crypto.randomUUID(),
    sha256: async (text) =>
      new Uint8Array(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text))),
    readGrants: () => readGrants(api, declared),
    post,
    // Getters, since Firefox takes a while to load each of these APIs.
    get openUrl() {
      return api.tabs && ((url: string) => openInNormalWindow(api, url));
    },
    get uninstall() {
      return api.management?.uninstallSelf && (() => api.management.uninstallSelf());
    },
    get setUninstallUrl() {
      return runtime.setUninstallURL && (async (url: string) => runtime.setUninstallURL(url));
    },
    print: (level, ...parts) => console[level](...parts),
  };
}

async function post(url: string, body: string): Promise<Response> {
  try {
    // A string body goes as text/plain, which needs no preflight.
    return await fetch(url, {
      method: "POST",
      body,
      credentials: "omit",
      redirect: "manual",
      signal: AbortSignal.timeout(REQUEST_TIMEOUT),
    });
  } catch (error) {
    // A browser gives the same error for each of these, and a server's redirects seldom have that header.
    const causes =
      "no connection, or a redirect or other answer without Access-Control-Allow-Origin";
    throw error instanceof TypeError ? new TypeError(`${error.message} (${causes})`) : error;
  }
}

const neverStops = (manifest: browser._manifest.WebExtensionManifest): boolean =>
  manifest.manifest_version === 2 &&
  (manifest.background as { persistent?: boolean } | undefined)?.persistent !== false;

/** Firefox fetches a call's keys from another process one after another, but calls overlap. */
async function getSideBySide(
  area: typeof browser.storage.local,
  keys: string[],
): Promise<Record<string, unknown>> {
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

/** A survey's URL has the client id, which must not meet a private window. */
async function openInNormalWindow(
  { tabs, windows }: typeof browser,
  url: string,
): Promise<unknown> {
  // Firefox for Android has no windows.
  if (!windows) return tabs.create({ url });
  const normal = (await windows.getAll({ windowTypes: ["normal"] })).filter(
    (window) => !window.incognito,
  );
  const chosen = normal.find((window) => window.focused) ?? normal.at(-1);
  return chosen
    ? tabs.create({ url, windowId: chosen.id })
    : windows.create({ url, incognito: false });
}
