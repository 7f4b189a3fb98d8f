/** The real browser's `Platform` for the studies, with the listeners that wake a stopped background. */
import { StudyError } from "../../core/base/errors.js";
import type { BasePlatform, Listeners, Platform, WakeCause } from "../../core/platform/platform.js";
import { STATE_KEY, STUDY_PORT, VIEW_KEY } from "../../core/platform/reserved-names.js";
import { basePlatform } from "./base-platform.js";
import { declaredGrants, lacksCategory, readGrants, watchGrants } from "./data-categories.js";
import { extensionApi, isBackground, isFirefox } from "./extension-api.js";
import { databaseWithQueues } from "./queue-table.js";
import { request } from "./request.js";

let shared: Platform | undefined;

export function browserPlatform(): Platform {
  return (shared ??= createPlatform(basePlatform(), extensionApi()));
}

function createPlatform(base: BasePlatform, api: typeof browser): Platform {
  const { runtime, storage } = api;
  const manifest = runtime.getManifest();
  const declared = declaredGrants(manifest);
  const inBackground = isBackground();
  let listeners: Listeners | undefined;

  if (inBackground) {
    const wake = (cause: WakeCause): void => listeners?.wake(cause);
    base.onWake(wake);
    watchGrants(api, declared, wake);
    if (neverStops(manifest)) {
      storage.local.onChanged.addListener(
        (changes) => (STATE_KEY in changes || VIEW_KEY in changes) && listeners?.localChanged(),
      );
    }
    base.serve(STUDY_PORT, async (call, caller) => {
      if (!listeners) throw new StudyError("no-background", "the background has no study yet");
      return listeners.answer(call, caller);
    });
  }

  return {
    ...base,
    store: databaseWithQueues,
    addonId: runtime.id,
    browserVersion: () =>
      /(?:Firefox|Thunderbird|Chrome)\/([\d.]+)/.exec(navigator.userAgent)?.[1] ?? "unknown",
    hasInbox: inBackground && !isFirefox(),
    listen: (given) => void (listeners = given),
    lock: async (name, run) => navigator.locks.request(`webext-study:${name}`, run),
    random: Math.random,
    sha256: async (text) =>
      new Uint8Array(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text))),
    readGrants: () => readGrants(api, declared),
    lacksCategory: (name) => lacksCategory(declared, name),
    // A string body goes as text/plain, which needs no preflight.
    post: (url, body) => request(url, { method: "POST", body, redirect: "manual" }),
    // Getters, since Firefox takes a while to load each of these APIs.
    get openUrl() {
      return api.tabs && ((url: string, note?: object) => openInNormalWindow(api, url, note));
    },
    get uninstall() {
      return api.management?.uninstallSelf && (() => api.management.uninstallSelf());
    },
    get setUninstallUrl() {
      return runtime.setUninstallURL && (async (url: string) => runtime.setUninstallURL(url));
    },
  };
}

const neverStops = (manifest: browser._manifest.WebExtensionManifest): boolean =>
  manifest.manifest_version === 2 &&
  (manifest.background as { persistent?: boolean } | undefined)?.persistent !== false;

/** A survey's URL has the client id, so it must never be opened in a private window. */
async function openInNormalWindow(
  { tabs, windows, storage }: typeof browser,
  url: string,
  note?: object,
): Promise<unknown> {
  // Firefox for Android has no windows.
  const all = windows ? await windows.getAll({ windowTypes: ["normal"] }) : [];
  const normal = all.filter((window) => !window.incognito);
  const chosen = normal.find((window) => window.focused) ?? normal.at(-1);
  if (note) storage.local.set(note).catch(() => undefined);
  if (!windows) return tabs.create({ url });
  return chosen
    ? tabs.create({ url, windowId: chosen.id })
    : windows.create({ url, incognito: false });
}
