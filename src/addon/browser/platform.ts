/** The platform of a real browser, and the listeners that wake its studies. */
import { StudyError } from "../../core/errors.js";
import { REQUEST_TIMEOUT } from "../../core/outbox.js";
import type { Platform, Resident, WakeCause } from "../../core/platform.js";
import { extensionApi, isBackground } from "./extension-api.js";
import { serveCalls, STUDY_PORT } from "./ports.js";
import { databaseStore } from "./database.js";

export const ALARM = "webext-study:";
const GRANT = "technicalAndInteraction";

interface DataCollection {
  data_collection?: string[];
}

let shared: Platform | undefined;

/** One per context: its studies share a database connection and an uninstall URL. */
export function browserPlatform(): Platform {
  return (shared ??= createPlatform(extensionApi()));
}

function createPlatform(api: typeof browser): Platform {
  const store = databaseStore();
  const { runtime, alarms, storage } = api;
  if (!alarms || !storage) {
    throw new StudyError(
      "bad-setup",
      `createStudy needs a background with "alarms" and "storage" in the manifest's permissions`,
    );
  }
  const manifest = runtime.getManifest();
  const gecko = (manifest.browser_specific_settings ?? manifest.applications)?.gecko as
    { data_collection_permissions?: { optional?: string[] } } | undefined;
  const asksForGrant = !!gecko?.data_collection_permissions?.optional?.includes(GRANT);
  const studies = new Map<string, Resident>();
  if (isBackground()) listen(api, studies, asksForGrant);

  return {
    addonId: runtime.id,
    addonVersion: manifest.version,
    browserVersion: () =>
      /(?:Firefox|Chrome)\/([\d.]+)/.exec(navigator.userAgent)?.[1] ?? "unknown",
    isPrivate: !!api.extension.inIncognitoContext,
    studies,
    store,
    local: storage.local,
    now: () => Date.now(),
    timer(run, ms) {
      const id = setTimeout(run, ms);
      return () => clearTimeout(id);
    },
    // The period covers a background that dies between an alarm and setting the next one.
    arm: async (study, when) =>
      when === Infinity
        ? alarms.clear(ALARM + study)
        : alarms.create(ALARM + study, { when, periodInMinutes: 60 }),
    lock: async (name, run) => navigator.locks.request(ALARM + name, run),
    random: Math.random,
    uuid: () => crypto.randomUUID(),
    sha256: async (text) =>
      new Uint8Array(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text))),
    // Without the key, this browser has no consent of its own.
    granted: async () =>
      !asksForGrant ||
      (((await api.permissions.getAll()) as DataCollection).data_collection?.includes(GRANT) ??
        true),
    async post(url, body) {
      // A string body goes as text/plain, which needs no preflight.
      const { status, headers } = await fetch(url, {
        method: "POST",
        body,
        credentials: "omit",
        redirect: "manual",
        signal: AbortSignal.timeout(REQUEST_TIMEOUT),
      });
      return { status, retryAfter: headers.get("retry-after") };
    },
    // Chromium can be running with no window to put a tab in.
    openUrl: (url) => api.tabs.create({ url }).catch(() => api.windows.create({ url })),
    setUninstallUrl: async (url) => runtime.setUninstallURL(url),
    uninstall: () => api.management.uninstallSelf(),
    print: (level, ...parts) => console[level](...parts),
  };
}

function listen(api: typeof browser, studies: Map<string, Resident>, asksForGrant: boolean): void {
  const wakeAll = (cause: WakeCause) => (): void => studies.forEach((study) => study.wake(cause));
  api.alarms.onAlarm.addListener(({ name }) => {
    if (name.startsWith(ALARM)) studies.get(name.slice(ALARM.length))?.wake("alarm");
  });
  // Firefox forgets alarms at a restart, and starts an MV3 background only for this listener.
  api.runtime.onStartup.addListener(() => undefined);
  addEventListener("online", wakeAll("online"));
  if (asksForGrant) {
    const onGrant =
      (cause: WakeCause) =>
      (change: object): void => {
        if ((change as DataCollection).data_collection?.includes(GRANT)) wakeAll(cause)();
      };
    api.permissions.onAdded.addListener(onGrant("granted"));
    api.permissions.onRemoved.addListener(onGrant("revoked"));
  }
  serveCalls(STUDY_PORT, async ({ study, method, args }, caller) => {
    const names = [...studies.keys()];
    const resident = studies.get(study ?? (names.length === 1 ? names[0]! : ""));
    if (resident) return resident.answer(method, args, caller);
    throw new StudyError("bad-argument", `connect() needs one of ${JSON.stringify(names)}`);
  });
}
