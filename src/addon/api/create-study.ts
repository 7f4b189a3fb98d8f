import { checkSetup } from "../../core/check-setup.js";
import { TEST_SEAM, type Platform } from "../../core/platform.js";
import { prefIdOf } from "../../core/prefs.js";
import type { Rules } from "../../core/rules.js";
import { allowsUninstall } from "../../core/schedule.js";
import type { StudySetup, Variation } from "../../core/setup.js";
import { refuse } from "../../core/shape.js";
import { browserPlatform } from "../browser/platform.js";
import { userDisableUrl } from "../runtime/effects.js";
import type { Hooks, Host, Install, TestSeam } from "../runtime/hooks.js";
import { createLedger } from "../runtime/ledger.js";
import { createLog } from "../runtime/log.js";
import { answerCall, createMethods } from "./methods.js";
import { createRuntime } from "../runtime/runtime.js";
import type { Study } from "./types.js";
import { httpTransport } from "../runtime/uploader.js";

function rulesOf(setup: StudySetup, platform: Platform): Rules {
  const name = setup.activeExperimentName ?? platform.addonId;
  return {
    name,
    prefId: prefIdOf(name),
    variations: setup.weightedVariations,
    endings: setup.endings ?? {},
    expire: setup.expire ?? {},
    openUrls: !!setup.afterEnding?.openUrls,
    uninstall: !!setup.afterEnding?.uninstall,
    sends: false,
    testing: true,
    addonVersion: platform.addonVersion,
    browserVersion: platform.browserVersion,
    channel: "unknown",
    newId: platform.uuid,
  };
}

/**
 * Checks the setup and registers the study's browser listeners. Call it at the top level of the
 * background script, add your listeners, then call `setup()`.
 */
export function createStudy<const V extends Variation, E extends string = never>(
  setup: StudySetup<V, E>,
): Study<V, E> {
  checkSetup(setup);
  const seam = (globalThis as { [TEST_SEAM]?: TestSeam })[TEST_SEAM];
  const platform = { ...(seam?.platform ?? browserPlatform()) };
  const rules = rulesOf(setup, platform);
  for (const other of platform.studies.keys()) {
    if (other !== rules.name && prefIdOf(other) === rules.prefId) {
      refuse("setup.activeExperimentName", `would share its prefs with "${other}": rename it`);
    }
  }
  const log = createLog(platform, rules.name);
  const ledger = createLedger(platform, rules, log, (steps) => runtime.onCommit(steps));
  const { send, endpoint, transport } = setup.telemetry ?? {};
  const hooks: Hooks = {};
  const study = {} as Study;
  const host: Host = {
    setup,
    rules,
    platform,
    log,
    hooks,
    ledger,
    study,
    transport: transport ?? (endpoint ? httpTransport(platform, endpoint) : undefined),
    wake: () => runtime.wake(),
  };
  const runtime = createRuntime(host);
  const methods = createMethods(host, runtime);
  Object.assign(study, methods, runtime.events, { setup: runtime.setup });

  for (const install of [...(setup.plugins ?? []), seam?.install] as (Install | undefined)[]) {
    install?.(host);
  }
  if (rules.variations.some(({ prefs }) => prefs) && !hooks.setsPrefs) {
    refuse(
      "setup.weightedVariations",
      "has prefs: add the firefoxBridge() plugin, and studyBridge to the manifest's experiment_apis",
    );
  }
  rules.sends = send !== false && !!host.transport;
  if (send && !rules.sends) log("warn", "no pings: add telemetry.endpoint");

  platform.studies.set(rules.name, {
    wake: (cause) => void runtime.wake(cause),
    async answer(method, args, caller) {
      await runtime.expectSetup();
      return answerCall(methods, method, args, caller);
    },
    uninstallUrl: () => (ledger.record.status === "running" ? userDisableUrl(host) : undefined),
    allowsUninstall: () => allowsUninstall(ledger.record, rules),
    wantsUninstall: rules.uninstall,
    host,
  });
  return study as Study<V, E>;
}
