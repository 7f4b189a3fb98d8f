/** Builds a study from its setup: installs its plug-ins, reads its prefs and works out its settings. */
import { once } from "../../../core/base/async.js";
import { refuse } from "../../../core/base/validate.js";
import type { LocalStorage, Platform } from "../../../core/platform/platform.js";
import type { StudySetup, Transport } from "../../../core/setup/study-setup.js";
import { currentRecord } from "../../../core/state/apply-events.js";
import { corruptRecordError, isPaused } from "../../../core/state/state.js";
import type { Verdict } from "../../../core/study/consent.js";
import {
  overridesOf,
  prefIdOf,
  prefNames,
  readPrefs,
  type Prefs,
} from "../../../core/study/qa-prefs.js";
import { clockAt, consentOf, type StudyRecord } from "../../../core/study/record.js";
import type { AddonContext, StudySettings } from "../../../core/study/settings.js";
import type { Step, StudyEvent } from "../../../core/study/step.js";
import { createLog, type Log } from "../../base/log.js";
import type { GrantReader } from "../consent/grant-reader.js";
import type { StudyStore } from "../store/study-store.js";
import type { Decisions, Hooks, PluginOptions, SurveyControl } from "./plugin-hooks.js";
import { destinationOf, transportOf } from "./transport.js";

/** What plug-ins and the runtime use to read a study. They change it only by dispatching events. */
export interface StudyHandle {
  readonly name: string;
  readonly setup: StudySetup;
  readonly platform: Platform;
  readonly local: LocalStorage;
  readonly log: Log;
  /** The stored record. A change that is due but not stored yet, such as an expiry, doesn't show in it. */
  record(): StudyRecord;
  /** The study's time now, which is later than the clock in the stored record. */
  studyNow(): number;
  settings(): StudySettings;
  consent(): Verdict;
  installId(): string;
  dispatch(event: StudyEvent): Promise<Step>;
  /** The function that encrypts a data ping before it is stored, if a plug-in has one. */
  encryptor(): Decisions["seal"];
  /** Brings consent up to date. Call it right before anything leaves the browser. */
  checkConsent(): Promise<void>;
  /** Reevaluates all of the add-on's studies, and does whatever is due. Never rejects. */
  wake(): Promise<void>;
}

export type InstallPlugin = (study: StudyHandle) => Hooks;

/** What is derived from the setup, its plug-ins and the prefs. */
export interface Definition {
  readonly hooks: readonly Hooks[];
  readonly surveys: readonly SurveyControl[];
  readonly transport: Transport | undefined;
  readonly prefId: string;
  readonly prefStore: LocalStorage;
  prefs(): Prefs;
  /** Loads all that the settings depend on. Until then, commits use only the settings kept in the record. */
  open(): Promise<void>;
  isOpen(): boolean;
}

export interface StudyOptions {
  platform: Platform;
  context: AddonContext;
  local: LocalStorage;
  store: Pick<StudyStore, "state" | "open" | "dispatch">;
  grants: Pick<GrantReader, "read" | "of">;
  sharesAnswer: boolean;
  checkConsent(): Promise<void>;
  wake(): Promise<void>;
}

export function defineStudy(
  name: string,
  setup: StudySetup,
  options: StudyOptions,
): StudyHandle & Definition {
  const { platform, store, grants } = options;
  let prefs: Prefs = {};
  let isOpen = false;
  const log = createLog(platform, name, () => prefs.logLevel ?? prefs.oldLogLevel);

  const handle: StudyHandle = {
    name,
    setup,
    platform,
    local: options.local,
    log,
    settings,
    record: () => currentRecord(store.state(), bundled, platform.now()),
    studyNow: () => clockAt(handle.record(), platform.now()).studyNow,
    consent: () => consentOf(handle.record(), settings()),
    installId: () => store.state().installId,
    dispatch: (event) => store.dispatch({ ...event, study: name }).then(([step]) => step!),
    encryptor: () => hooks.find((each) => each.seal)?.seal,
    checkConsent: options.checkConsent,
    wake: options.wake,
  };
  const hooks = (setup.plugins ?? []).map((plugin) => (plugin as unknown as InstallPlugin)(handle));
  const first = <K extends keyof PluginOptions>(key: K): Hooks[K] =>
    hooks.find((each) => each[key])?.[key];

  if (setup.weightedVariations.some((variation) => variation.prefs) && !first("setsPrefs")) {
    refuse(
      "setup.weightedVariations",
      "has prefs: add the firefoxBridge() plugin, and studyBridge to the manifest's experiment_apis",
    );
  }
  const telemetry = setup.telemetry ?? {};
  const transport = transportOf(platform, telemetry) ?? first("transport");
  if (telemetry.send && !transport) log("warn", "no pings: add telemetry.endpoint");

  const bundled: StudySettings = {
    name,
    title: setup.title,
    description: setup.description,
    wantsParticipantId: !!setup.participantId,
    isPresent: true,
    prefId: first("prefId") ?? prefIdOf(name),
    variations: setup.weightedVariations,
    endings: setup.endings ?? {},
    expire: setup.expire ?? {},
    openUrls: !!setup.afterEnding?.openUrls,
    uninstall: !!setup.afterEnding?.uninstall,
    heartbeat: !!telemetry.heartbeat,
    requiresConsent: setup.consent === "required",
    sharesAnswer: options.sharesAnswer,
    needs: [...(setup.dataCollection ?? []), ...hooks.flatMap((each) => each.needs ?? [])],
    sends: telemetry.send !== false && !!transport,
    endpoint: destinationOf(telemetry),
    channel: "unknown",
    testing: true,
    grants: undefined,
    ...options.context,
  };
  let withPrefs: StudySettings = { ...bundled, ...overridesOf(prefs, setup) };

  function settings(): StudySettings {
    const own: StudySettings = {
      ...withPrefs,
      encrypts: !!handle.encryptor(),
      isPaused: isPaused(store.state()),
    };
    for (const each of hooks) Object.assign(own, each.amend?.(own));
    return Object.assign(own, { grants: grants.of(own.needs) });
  }

  const prefStoreOf = (local: LocalStorage): LocalStorage => first("prefStore")?.(local) ?? local;

  async function readOwnPrefs(): Promise<Prefs> {
    const names = prefNames(bundled.prefId);
    const keys = Object.values(names);
    // Prefs are for QA, so a study goes on without them.
    const reading = options.local.get(keys).catch(() => ({}));
    const [items, { isForeign }] = await Promise.all([reading, store.open()]);
    const own = isForeign ? { ...items, [names.enrolledAt]: undefined } : items;
    const stored = await prefStoreOf({ ...options.local, get: async () => own }).get(keys);
    const branches = setup.weightedVariations.map((variation) => variation.name);
    return readPrefs(stored, bundled.prefId, (message) => log("warn", message), branches);
  }

  const open = once(async () => {
    [prefs] = await Promise.all([readOwnPrefs(), grants.read()]);
    withPrefs = { ...bundled, ...overridesOf(prefs, setup) };
    if (store.state().damaged.includes(name)) throw corruptRecordError();
    for (const each of hooks) await each.onOpen?.();
    isOpen = true;
  });

  return {
    ...handle,
    hooks,
    surveys: hooks.flatMap((each) => each.surveys ?? []),
    transport,
    prefId: bundled.prefId,
    prefStore: prefStoreOf(options.local),
    prefs: () => prefs,
    open,
    isOpen: () => isOpen,
  };
}
