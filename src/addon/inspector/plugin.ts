import { StudyError } from "../../core/errors.js";
import { INSPECTOR_PORT } from "../../core/names.js";
import { isStudyPref } from "../../core/prefs.js";
import type { Plugin } from "../../core/setup.js";
import { currentBackground } from "../api/background.js";
import { extensionApi, isBackground } from "../browser/extension-api.js";
import { serveCalls } from "../browser/ports.js";
import { addToArchive } from "../plugins/archive.js";
import { definePlugin } from "../plugins/plugin.js";
import { resetStudies } from "../runtime/reset.js";
import { archiveName, snapshotOf } from "./snapshot.js";

/** Holds the inspector's URL across a reload, which closes the add-on's pages. */
const REOPEN = "webext-study.inspector.reopen";

const inspected = new Set<string>();

async function reload(pageUrl: string): Promise<void> {
  const { runtime, storage } = extensionApi();
  await storage.local.set({ [REOPEN]: pageUrl });
  runtime.reload();
}

const COMMANDS = {
  flush: (study: string) => currentBackground().studies.get(study)!.methods.flush(),
  end: (study: string, name: string) =>
    currentBackground().studies.get(study)!.methods.endStudy(name),
  /** An empty value clears the pref. */
  async setPrefs(study: string, values: Record<string, string>, pageUrl: string): Promise<void> {
    const { prefStore } = currentBackground().runtime.roster.created.get(study)!.study;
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
  const { storage, tabs } = extensionApi();
  serveCalls(INSPECTOR_PORT, async ({ study = "", method, args }, caller) => {
    if (!caller.isOwnPage || caller.isPrivate) {
      throw new StudyError(
        "not-allowed",
        "the inspector is for the add-on's own pages, outside private windows",
      );
    }
    if (method === "inspect") return Promise.all([...inspected].map(snapshotOf));
    if (!inspected.has(study) || !Object.hasOwn(COMMANDS, method))
      throw new StudyError("bad-argument", `can't ${method} "${study}"`);
    const command = COMMANDS[method as keyof typeof COMMANDS] as (...args: unknown[]) => unknown;
    return command(study, ...args);
  });
  void storage.local.get(REOPEN).then(async ({ [REOPEN]: url }) => {
    // Content scripts can write to storage.local, so only a page of the add-on is opened.
    if (typeof url !== "string" || !url.startsWith(extensionApi().runtime.getURL(""))) return;
    await storage.local.remove(REOPEN);
    await tabs.create({ url });
  });
}

/** Lets the page in `dist/inspector` show and steer this study. For QA builds only. */
export function inspector(): Plugin {
  return definePlugin((study) => {
    // A simulated browser has no pages to serve.
    if (!inspected.size && extensionApi().runtime && isBackground()) serve();
    inspected.add(study.name);
    return { committed: (pings) => addToArchive(study, archiveName(study.name), pings) };
  });
}
