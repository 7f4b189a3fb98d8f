/** A study that the add-on has created in this run: its plug-ins, its prefs and its rules. */
import { refuse } from "../../../core/base/shape.js";
import { once } from "../../../core/base/turns.js";
import type { LocalStorage, Platform } from "../../../core/host/platform.js";
import type { StudySetup, Transport } from "../../../core/setup/setup.js";
import { beyondRepair } from "../../../core/storage/state.js";
import { currentRecord } from "../../../core/storage/studies.js";
import {
  overridesOf,
  prefIdOf,
  prefNames,
  readPrefs,
  type Prefs,
} from "../../../core/study/prefs.js";
import { clockAt } from "../../../core/study/record.js";
import type { Rules, Surroundings } from "../../../core/study/rules.js";
import { createLog } from "../../base/log.js";
import type { GrantReader } from "../consent/grants.js";
import type { Ledger } from "../storage/ledger.js";
import type { Hooks, Install, StudyView } from "./hooks.js";
import { destinationOf, transportOf } from "./transport.js";

export interface CreatedStudy extends StudyView {
  readonly hooks: readonly Hooks[];
  readonly transport: Transport | undefined;
  readonly prefId: string;
  readonly prefStore: LocalStorage;
  prefs(): Prefs;
  /** Reads all that the rules depend on. Until then, events treat the study as an absent one. */
  open(): Promise<void>;
  isOpen(): boolean;
}

export interface StudyOptions {
  platform: Platform;
  surroundings: Surroundings;
  local: LocalStorage;
  ledger: Ledger;
  grants: GrantReader;
  sharesAnswer: boolean;
  wake(): Promise<void>;
}

export function defineStudy(name: string, setup: StudySetup, options: StudyOptions): CreatedStudy {
  const { platform, ledger, grants } = options;
  let prefs: Prefs = {};
  let isOpen = false;
  const log = createLog(platform, name, () => prefs.logLevel ?? prefs.oldLogLevel);

  const view: StudyView = {
    name,
    setup,
    platform,
    local: options.local,
    log,
    rules,
    record: () => currentRecord(ledger.state(), bundled, platform.now()),
    studyNow: () => clockAt(view.record(), platform.now()).studyNow,
    installId: () => ledger.state().installId,
    dispatch: (event) => ledger.dispatch({ ...event, study: name }).then(([step]) => step!),
    wake: options.wake,
  };
  const hooks = (setup.plugins ?? []).map((plugin) => (plugin as unknown as Install)(view));
  const first = <K extends keyof Hooks>(key: K): Hooks[K] => hooks.find((each) => each[key])?.[key];

  if (setup.weightedVariations.some((variation) => variation.prefs) && !first("setsPrefs")) {
    refuse(
      "setup.weightedVariations",
      "has prefs: add the firefoxBridge() plugin, and studyBridge to the manifest's experiment_apis",
    );
  }
  const telemetry = setup.telemetry ?? {};
  const transport = transportOf(platform, telemetry) ?? first("transport");
  if (telemetry.send && !transport) log("warn", "no pings: add telemetry.endpoint");

  const bundled: Rules = {
    name,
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
    grants: {},
    ...options.surroundings,
  };
  let withPrefs: Rules = { ...bundled, ...overridesOf(prefs, setup) };

  function rules(): Rules {
    const own = { ...withPrefs, grants: grants.of(bundled.needs) };
    return hooks.reduce((sofar, each) => (each.amend ? { ...sofar, ...each.amend() } : sofar), own);
  }

  const storeOf = (local: LocalStorage): LocalStorage => first("prefStore")?.(local) ?? local;

  async function readOwnPrefs(): Promise<Prefs> {
    const names = prefNames(bundled.prefId);
    const keys = Object.values(names);
    // Prefs are for QA, so a study goes on without them.
    const reading = options.local.get(keys).catch(() => ({}));
    const [items, { isForeign }] = await Promise.all([reading, ledger.open()]);
    const own = isForeign ? { ...items, [names.enrolledAt]: undefined } : items;
    const stored = await storeOf({ ...options.local, get: async () => own }).get(keys);
    const branches = setup.weightedVariations.map((variation) => variation.name);
    return readPrefs(stored, bundled.prefId, (message) => log("warn", message), branches);
  }

  const open = once(async () => {
    [prefs] = await Promise.all([readOwnPrefs(), grants.read()]);
    withPrefs = { ...bundled, ...overridesOf(prefs, setup) };
    if (ledger.state().damaged.includes(name)) throw beyondRepair();
    for (const each of hooks) await each.opened?.();
    isOpen = true;
  });

  return {
    ...view,
    hooks,
    transport,
    prefId: bundled.prefId,
    prefStore: storeOf(options.local),
    prefs: () => prefs,
    open,
    isOpen: () => isOpen,
  };
}
