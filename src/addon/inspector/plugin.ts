import { StudyError } from "../../core/base/errors.js";
import { INSPECTOR_PORT } from "../../core/host/names.js";
import type { Plugin } from "../../core/setup/setup.js";
import { isStudyPref } from "../../core/study/prefs.js";
import { currentBackground, hasStudies } from "../api/background.js";
import type { Study } from "../api/types.js";
import { createLog, succeeds } from "../base/log.js";
import { basePlatform } from "../browser/base-platform.js";
import { extensionApi, isBackground } from "../browser/extension-api.js";
import { serveCalls } from "../browser/ports.js";
import { startedFlags, type StartedFlags } from "../flags/started.js";
import { addToArchive } from "../plugins/archive.js";
import { definePlugin } from "../plugins/plugin.js";
import { resetStudies } from "../runtime/reset.js";
import { flagsSnapshot, setOverride } from "./flags.js";
import { archiveName, snapshotOf, withoutStudies, type Snapshot } from "./snapshot.js";
import { makeDue } from "./surveys.js";

/** Holds the inspector's URL across a reload, which closes the add-on's pages. */
const REOPEN = "webext-study.inspector.reopen";

let isServing = false;

async function reload(pageUrl: string): Promise<void> {
  const { runtime, storage } = extensionApi();
  await storage.local.set({ [REOPEN]: pageUrl });
  runtime.reload();
}

function studyNamed(name: string): Study {
  const target = currentBackground().studies.get(name);
  if (!target) throw new StudyError("bad-argument", `the add-on has no study "${name}"`);
  return target.methods;
}

async function forAll(work: (each: Study) => Promise<unknown>): Promise<void> {
  const { group, studies } = currentBackground();
  const targets = group ? [group] : [...studies.values()];
  await Promise.all(targets.map(({ methods }) => work(methods as Study)));
}

function theFlags(): StartedFlags {
  const started = startedFlags.get(basePlatform());
  if (!started) throw new StudyError("bad-argument", "the add-on has no flags");
  return started;
}

const COMMANDS = {
  async inspect(): Promise<Snapshot> {
    const platform = basePlatform();
    const started = startedFlags.get(platform);
    return {
      ...(await (hasStudies()
        ? snapshotOf(currentBackground().runtime)
        : withoutStudies(platform))),
      flags: started && (await flagsSnapshot(started, platform.now())),
    };
  },
  refresh: () => theFlags().flags.refresh(),
  override: (_: string, name: string, text: string) =>
    setOverride(theFlags(), basePlatform(), name, text),
  flush: (study: string) => studyNamed(study).flush(),
  end: (study: string, name: string) => studyNamed(study).endStudy(name),
  consent: (_: string, answer: boolean) => forAll((each) => each.setConsent(answer)),
  pause: (_: string, isOn: boolean) => forAll((each) => each.setPaused(isOn)),
  survey: (study: string, name: string) =>
    makeDue(currentBackground().runtime.roster.created.get(study), name),
  /** An empty value clears the pref. */
  async setPrefs(study: string, values: Record<string, string>, pageUrl: string): Promise<void> {
    const { prefStore } = currentBackground().runtime.roster.created.get(study)!;
    const entries = Object.entries(values).filter(([name]) => isStudyPref(name));
    await prefStore.remove(entries.filter(([, value]) => !value).map(([name]) => name));
    await prefStore.set(Object.fromEntries(entries.filter(([, value]) => value)));
    await reload(pageUrl);
  },
  async reset(_: string, pageUrl: string): Promise<void> {
    await resetStudies(currentBackground().runtime);
    await reload(pageUrl);
  },
};

function serve(): void {
  serveCalls(INSPECTOR_PORT, async ({ study = "", method, args }, caller) => {
    if (!caller.isOwnPage || caller.isPrivate) {
      throw new StudyError(
        "not-allowed",
        "the inspector is for the add-on's own pages, outside private windows",
      );
    }
    if (!Object.hasOwn(COMMANDS, method)) throw new StudyError("bad-argument", `can't ${method}`);
    const command = COMMANDS[method as keyof typeof COMMANDS] as (...args: unknown[]) => unknown;
    return command(study, ...args);
  });
}

async function reopenPage(): Promise<void> {
  const { runtime, storage, tabs } = extensionApi();
  const { [REOPEN]: url } = await storage.local.get(REOPEN);
  // Content scripts can write to storage.local, so only a page of the add-on is opened.
  if (typeof url !== "string" || !url.startsWith(runtime.getURL(""))) return;
  await storage.local.remove(REOPEN);
  await tabs.create({ url });
}

/**
 * Lets the page in `dist/inspector` show and steer the add-on's studies and flags. As a study's
 * plug-in, it also lists that one's pings. With flags alone, just call it. For QA builds only.
 */
export function inspector(): Plugin {
  // A simulated browser has no pages to serve.
  if (!isServing && extensionApi().runtime && isBackground()) {
    isServing = true;
    serve();
    void succeeds(createLog(basePlatform()), reopenPage());
  }
  return definePlugin((study) => ({
    committed: (pings) => addToArchive(study, archiveName(study.name), pings),
  }));
}
