/**
 * The script that the harness puts before an add-on's background. It reports each study's life
 * and the flags, and can seed prefs, answer for the participant, and divert pings and the config. It is
 * never part of a shipped add-on.
 */
import { oneAtATime } from "../../core/base/async.js";
import { isLoopback } from "../../core/base/url.js";
import type { SyncInputs } from "../../core/config-studies/sync-inputs.js";
import type { Flags, FlagsSetup } from "../../core/flags/flags-setup.js";
import {
  TEST_SEAM,
  type BasePlatform,
  type Platform,
  type TestSeam,
} from "../../core/platform/platform.js";
import type { AgentMessage, AgentSettings, StudyReport } from "../../core/qa/agent-messages.js";
import { policyFault } from "../../core/qa/content-policy.js";
import type { StudySetup } from "../../core/setup/study-setup.js";
import { UNDECLARED } from "../../core/study/consent.js";
import { prefNames } from "../../core/study/qa-prefs.js";
import { extensionApi } from "../browser/extension-api.js";
import { defineAgentPlugin } from "./agent-plugin.js";
import { answering } from "./answer-for-participant.js";
import { keptOut } from "./kept-out.js";

declare const AGENT_SETTINGS: AgentSettings;
const { reportTo, prefs, variation, consent, runId, keepTransport, remote, policy } =
  AGENT_SETTINGS;
const endpoint = isLoopback(AGENT_SETTINGS.endpoint) ? AGENT_SETTINGS.endpoint : undefined;
const SEEDED = "webext-study.seeded";
const FORCED_BRANCH = prefNames("*").variationName.split("*")[1]!;

// Prefs are seeded once in each run of the harness. After that, the test or the add-on may change them.
const seeded = (async () => {
  const local = Object.keys(prefs).length ? extensionApi().storage?.local : undefined;
  if (!local || (await local.get([SEEDED]))[SEEDED] === runId) return;
  await local.set({ ...prefs, [SEEDED]: runId });
})();

const post = (event: AgentMessage, keepalive = false): Promise<unknown> =>
  fetch(reportTo, { method: "POST", body: JSON.stringify(event), keepalive }).catch(
    () => undefined,
  );
const report = oneAtATime((event: StudyReport) => post(event));

const faults = new Set<string>();

function reportFault(text: string | undefined): void {
  if (!text || faults.has(text)) return;
  faults.add(text);
  void report({ type: "fault", text });
}

const reporter = defineAgentPlugin(({ name: study, record }) => ({
  onOpen: () => void report({ type: "loaded", study, status: record().status }),
  onReady: (info) => report({ type: "ready", study, info }),
  onEndStudy: (ending) => report({ type: "ended", study, ending }),
}));

const participant = consent && answering(consent, runId, report);
const plugins = [reporter, ...(participant ? [participant.plugin] : [])];

function amendPlatform<P extends BasePlatform>(platform: P): P {
  const amendments: Partial<Platform> = {
    local: {
      ...platform.local,
      async get(keys) {
        await seeded;
        const forced = variation ? keys.filter((key) => key.endsWith(FORCED_BRANCH)) : [];
        const stored = await platform.local.get(keys);
        return { ...stored, ...Object.fromEntries(forced.map((key) => [key, variation])) };
      },
    },
    listen(listeners) {
      (platform as BasePlatform as Platform).listen(listeners);
      participant?.begin(listeners.answer);
    },
    // Diverted here as well as in the setup, since a dropped study takes its endpoint from its record.
    post: (url, body) => (platform as BasePlatform as Platform).post(endpoint ?? url, body),
    print(level, ...parts) {
      platform.print(level, ...parts);
      const study = /^\[webext-study (.*)]$/.exec(String(parts[0]))?.[1] ?? "";
      const text = parts.slice(1).map(String).join(" ");
      void report({ type: "log", study, level, text });
      if (text.startsWith(UNDECLARED)) reportFault(text);
    },
  };
  return Object.assign(Object.create(platform) as P, amendments);
}

function amendSetup(setup: StudySetup): StudySetup {
  const own = setup.telemetry ?? {};
  if (own.endpoint && !own.transport && own.send !== false)
    reportFault(policyFault(policy, "pings", own.endpoint));
  const diverts = endpoint && !(keepTransport && setup.telemetry?.transport);
  const telemetry = { ...setup.telemetry, ...(diverts && { endpoint, transport: undefined }) };
  return { ...setup, telemetry, plugins: [...(setup.plugins ?? []), ...plugins] };
}

function amendFlags(setup: FlagsSetup): FlagsSetup {
  if (setup.remote) reportFault(policyFault(policy, "config", setup.remote.url));
  return remote && isLoopback(remote.url)
    ? { ...setup, remote: { ...setup.remote, ...remote } }
    : setup;
}

function onFlags(flags: Flags): void {
  flags.subscribe(async (values) => {
    const explained = Object.keys(values).map(
      async (name) => [name, await flags.explain(name)] as const,
    );
    await report({ type: "flags", flags: Object.fromEntries(await Promise.all(explained)) });
  });
}

const reasons = new Map<string, string>();

function onReconciled(inputs: SyncInputs): void {
  for (const [study, why] of keptOut(inputs)) {
    if (why !== reasons.get(study)) void report({ type: "kept-out", study, why });
    reasons.set(study, why);
  }
}

const seam: TestSeam = { amendPlatform, amendSetup, amendFlags, onFlags, onReconciled };
Object.assign(globalThis, { [TEST_SEAM]: seam });

/** Posts at once, not behind the other reports, as the background may not live that long. */
function reportCrash(error: unknown): void {
  const text = String(error).slice(0, 2000);
  const crash: AgentMessage = { type: "uncaught", text, id: crypto.randomUUID() };
  // A module worker that throws as it loads may be gone before a request leaves. What it prints
  // reaches Chromium's log first.
  if ("importScripts" in globalThis)
    console.debug(`${runId} ${encodeURIComponent(JSON.stringify(crash))}`);
  void post(crash, true);
}
addEventListener("error", (event) => reportCrash(event.error ?? event.message));
addEventListener("unhandledrejection", (event) => reportCrash(event.reason));
void report({ type: "started" });
