import { StudyError } from "../../core/errors.js";
import { isStudyPref } from "../../core/prefs.js";
import type { Plugin } from "../../core/setup.js";
import { extensionApi, isBackground } from "../browser/extension-api.js";
import { addToArchive } from "../plugins/archive.js";
import { serveCalls } from "../browser/ports.js";
import type { Host } from "../runtime/hooks.js";
import { definePlugin } from "../plugins/plugin.js";
import { resetStudies } from "../runtime/reset.js";
import { archiveName, INSPECTOR_PORT, snapshotOf } from "./snapshot.js";

/** Holds the inspector's URL across a reload, which closes the add-on's pages. */
const REOPEN = "webext-study.inspector.reopen";

const hosts = new Map<string, Host>();

async function reload(pageUrl: string): Promise<void> {
  const { runtime, storage } = extensionApi();
  await storage.local.set({ [REOPEN]: pageUrl });
  runtime.reload();
}

const COMMANDS = {
  flush: ({ study }: Host) => study.flush(),
  end: ({ study }: Host, name: string) => study.endStudy(name),
  /** An empty value clears the pref. */
  async setPrefs(
    { platform }: Host,
    values: Record<string, string>,
    pageUrl: string,
  ): Promise<void> {
    const entries = Object.entries(values).filter(([name]) => isStudyPref(name));
    await platform.local.remove(entries.filter(([, value]) => !value).map(([name]) => name));
    await platform.local.set(Object.fromEntries(entries.filter(([, value]) => value)));
    await reload(pageUrl);
  },
  async reset({ platform }: Host, pageUrl: string): Promise<void> {
    await resetStudies(platform);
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
    if (method === "inspect") return Promise.all([...hosts.values()].map(snapshotOf));
    const host = hosts.get(study);
    if (!host || !Object.hasOwn(COMMANDS, method))
      throw new StudyError("bad-argument", `can't ${method} "${study}"`);
    return (
      COMMANDS[method as keyof typeof COMMANDS] as (host: Host, ...args: unknown[]) => unknown
    )(host, ...args);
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
  return definePlugin((host) => {
    // A simulated browser has no pages to serve.
    if (!hosts.size && extensionApi().runtime && isBackground()) serve();
    hosts.set(host.rules.name, host);
    return { committed: (pings) => addToArchive(host, archiveName(host), pings) };
  });
}
