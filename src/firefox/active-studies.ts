/** Carries out what running studies have asked for, and undoes it when the add-on goes. */
import type { ActiveStudy } from "../core/platform/bridge-api.js";
import { load, type AddonListener } from "./modules.js";
import { setDefault, setPrefs, watchPref } from "./prefs.js";
import { submitPings } from "./telemetry.js";

export interface ActiveStudies {
  set(name: string, study: ActiveStudy | null): void;
  /** For an update or a quit: the studies go on, in the add-on's next run. */
  stop(): void;
}

export function activeStudies(extension: Extension, onChange: () => void): ActiveStudies {
  const active = new Map<string, { study: ActiveStudy; undo: (() => void)[] }>();

  function release(name: string): void {
    for (const undo of active.get(name)?.undo.reverse() ?? []) undo();
    active.delete(name);
  }

  function set(name: string, study: ActiveStudy | null): void {
    const held = active.get(name);
    // Every wake of the background says it again, and the prefs mustn't flicker.
    if (
      held &&
      study &&
      JSON.stringify(held.study.defaults) === JSON.stringify(study.defaults) &&
      held.study.branch === study.branch
    ) {
      held.study = study;
      return report(name, study);
    }
    release(name);
    if (!study) return report(name, null);
    const undo: (() => void)[] = [];
    active.set(name, { study, undo });
    for (const [pref, value] of Object.entries(study.defaults)) undo.push(setDefault(pref, value));
    for (const pref of study.watched) undo.push(watchPref(pref, onChange));
    report(name, study);
  }

  function report(name: string, study: ActiveStudy | null): void {
    const environment = load("TelemetryEnvironment");
    if (study?.isReported) environment.setExperimentActive(name, study.branch);
    else environment.setExperimentInactive(name);
  }

  /** In the add-on's own storage, which goes with it: a pref would outlive a later removal. */
  async function leaveFlag(key: string): Promise<void> {
    const storage = load("ExtensionStorageIDB");
    const db = await storage.open(storage.getStoragePrincipal(extension));
    await db.set({ [key]: true }).finally(() => db.close());
  }

  function sayFarewell(mayReturn: boolean): void {
    for (const [name, { study }] of active) {
      const { pings, clearPref, storageFlag } = study.farewell;
      if (mayReturn) leaveFlag(storageFlag).catch(console.error);
      submitPings(pings).catch(console.error);
      setPrefs({ [clearPref]: null });
      set(name, null);
    }
  }

  const listener: AddonListener = {
    onDisabling({ id }) {
      // A reload, as by runtime.reload() or by allowing private windows, is a disable and an
      // enable. Only the stack tells it from the user's doing.
      const isReload = /^reload@.*XPIDatabase/m.test(new Error().stack ?? "");
      if (id === extension.id && !isReload) sayFarewell(true);
    },
    onUninstalling({ id }, canBeUndone) {
      if (id === extension.id) sayFarewell(canBeUndone);
    },
  };
  load("AddonManager").addAddonListener(listener);

  return {
    set,
    stop() {
      load("AddonManager").removeAddonListener(listener);
      [...active.keys()].reverse().forEach(release);
    },
  };
}
