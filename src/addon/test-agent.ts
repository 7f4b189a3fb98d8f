/**
 * The script that the harness puts before an add-on's background. It reports each study's life,
 * and can seed prefs and divert pings. It is never part of a shipped add-on.
 */
import type { AgentSettings, StudyReport } from "../core/agent.js";
import { TEST_SEAM, type LocalStorage } from "../core/platform.js";
import { prefNames } from "../core/prefs.js";
import { isLoopback } from "../core/url.js";
import { extensionApi } from "./browser/extension-api.js";
import { definePlugin } from "./plugins/plugin.js";
import { httpTransport } from "./runtime/uploader.js";
import { oneAtATime } from "../core/turns.js";

declare const AGENT_SETTINGS: AgentSettings;
const { reportTo, endpoint, prefs, variation, runId } = AGENT_SETTINGS;
const SEEDED = "webext-study.seeded";
const local: LocalStorage | undefined = extensionApi().storage?.local;

// Once a run: after that the prefs are the test's or the add-on's to change.
const seeded = (async () => {
  if (!local || !Object.keys(prefs).length || (await local.get([SEEDED]))[SEEDED] === runId) return;
  await local.set({ ...prefs, [SEEDED]: runId });
})();

const report = oneAtATime(async (event: StudyReport) => {
  await fetch(reportTo, { method: "POST", body: JSON.stringify(event) }).catch(() => undefined);
});

const install = definePlugin((host) => {
  const { platform, rules, study } = host;
  const { local: storage, print } = platform;
  const name = rules.name;
  platform.local = {
    async get(keys) {
      await seeded;
      const forced = variation ? { [prefNames(rules.prefId).variationName]: variation } : {};
      return { ...(await storage.get(keys)), ...forced };
    },
    set: (items) => storage.set(items),
    remove: (keys) => storage.remove(keys),
  };
  platform.print = (level, ...parts) => {
    print(level, ...parts);
    void report({ type: "log", study: name, level, text: parts.slice(1).map(String).join(" ") });
  };
  if (endpoint && isLoopback(endpoint)) host.transport = httpTransport(platform, endpoint);
  study.onReady.addListener((info) => report({ type: "ready", study: name, info }));
  study.onEndStudy.addListener((ending) => report({ type: "ended", study: name, ending }));
  return {
    opened: () => void report({ type: "loaded", study: name, status: host.ledger.record.status }),
  };
});

Object.assign(globalThis, { [TEST_SEAM]: { install } });

const reportCrash = (error: unknown): void =>
  void report({ type: "uncaught", text: String(error) });
addEventListener("error", (event) => reportCrash(event.error ?? event.message));
addEventListener("unhandledrejection", (event) => reportCrash(event.reason));
void report({ type: "started" });
