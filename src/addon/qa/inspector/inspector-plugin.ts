import { StudyError } from "../../../core/base/errors.js";
import { INSPECTOR_PORT } from "../../../core/platform/reserved-names.js";
import type { Plugin } from "../../../core/setup/study-setup.js";
import { isStudyPref } from "../../../core/study/qa-prefs.js";
import { createLog, succeeds } from "../../base/log.js";
import { basePlatform } from "../../browser/base-platform.js";
import { extensionApi, isBackground } from "../../browser/extension-api.js";
import { serveCalls } from "../../browser/serve-calls.js";
import { startedFlags, type StartedFlags } from "../../flags/started-flags.js";
import { addToArchive } from "../../plugins/archive.js";
import { currentBackground, hasStudies } from "../../studies/api/background.js";
import type { Study } from "../../studies/api/public-types.js";
import { resetStudies } from "../../studies/api/reset.js";
import { definePlugin } from "../../studies/study/define-plugin.js";
import { inspectFlags, setOverride } from "./inspect-flags.js";
import { archiveName, inspectStudies, withoutStudies, type Inspection } from "./inspect-studies.js";
import { makeDue } from "./inspect-surveys.js";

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
  async inspect(): Promise<Inspection> {
    const platform = basePlatform();
    const started = startedFlags.get(platform);
    return {
      ...(await (hasStudies() ? inspectStudies() : withoutStudies(platform))),
      flags: started && (await inspectFlags(started, platform.now())),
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
    makeDue(currentBackground().runtime.registry.created.get(study), name),
  /** An empty value clears the pref. */
  async setPrefs(study: string, values: Record<string, string>, pageUrl: string): Promise<void> {
    const { prefStore } = currentBackground().runtime.registry.created.get(study)!;
    const entries = Object.entries(values).filter(([name]) => isStudyPref(name));
    await prefStore.remove(entries.filter(([, value]) => !value).map(([name]) => name));
    await prefStore.set(Object.fromEntries(entries.filter(([, value]) => value)));
    await reload(pageUrl);
  },
  async reset(_: string, pageUrl: string): Promise<void> {
    await resetStudies();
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
 * Lets the page in `dist/inspector` show and control the add-on's studies and flags. In a study's `plugins`,
 * it also lists that study's pings. An add-on with only flags just calls it. For QA builds only.
 */
export function inspector(): Plugin {
  // A simulated browser has no pages to serve.
  if (!isServing && extensionApi().runtime && isBackground()) {
    isServing = true;
    serve();
    void succeeds(createLog(basePlatform()), reopenPage());
  }
  return definePlugin((study) => ({
    onCommit: (pings) => addToArchive(study, archiveName(study.name), pings),
  }));
}
