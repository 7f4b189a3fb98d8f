/** One study's run in one context: how it starts, and what it does at each wake. */
import type { Ending } from "../../core/endings.js";
import { StudyError } from "../../core/errors.js";
import { explainExpiry } from "../../core/expiry.js";
import { infoOf, type RunningInfo, type StudyInfo } from "../../core/info.js";
import type { Step } from "../../core/life-cycle.js";
import { isDataPing } from "../../core/pings.js";
import type { WakeCause } from "../../core/platform.js";
import { overridesOf, prefNames, readPrefs } from "../../core/prefs.js";
import { SECOND } from "../../core/time.js";
import { followBrowserConsent, permissionsOf } from "./consent.js";
import { createEffects, type Effects } from "./effects.js";
import { enrol } from "./enrolment.js";
import { createEvent } from "./events.js";
import type { Host } from "./hooks.js";
import { succeeds } from "./log.js";
import type { DataPermissions, Study } from "../api/types.js";
import { atMost, once, oneAtATime } from "../../core/turns.js";

/** How long a woken background may take to get to its `setup()` call. */
const SETUP_WAIT = 10 * SECOND;

export interface Runtime {
  events: Pick<Study, "onReady" | "onEndStudy" | "onDataPermissionsChange">;
  effects: Effects;
  setup(): Promise<StudyInfo>;
  /** Resolves once the add-on has called `setup()`, or has had its time to. */
  expectSetup(): Promise<unknown>;
  /** These wait for a setup in flight, and throw if none was called. */
  loaded(): Promise<void>;
  decided(): Promise<void>;
  /** Acts on consent, the plug-ins and the deadline, and fires `onReady` when that is due. */
  decide(): Promise<void>;
  info(): Promise<StudyInfo>;
  tick(): Promise<boolean>;
  wake(cause?: WakeCause): Promise<void>;
  onCommit(steps: Step[]): Promise<void>;
}

export function createRuntime(host: Host): Runtime {
  const { setup, platform, rules, ledger, hooks, log } = host;
  const logError = (error: unknown): void => log("error", error);
  const [onReady, fireReady] = createEvent<RunningInfo>(logError);
  const [onEndStudy, fireEnd] = createEvent<Ending>(logError);
  const [onDataPermissionsChange, firePermissions] = createEvent<DataPermissions>(logError);
  const effects = createEffects(host, fireEnd);
  let isFirstRun = false;
  let announced = false;
  let setupCalled = false;
  let onSetupCall: (value: unknown) => void;
  const setupCall = new Promise((resolve) => (onSetupCall = resolve));
  let permissions: string | undefined;

  const load = once(async () => {
    if (ledger.closed) return;
    // Side by side: in Firefox each is a database of its own to open.
    const [local] = await Promise.all([
      platform.local.get(Object.values(prefNames(rules.prefId))),
      ledger.open(),
    ]);
    const branches = rules.variations.map(({ name }) => name);
    const prefs = readPrefs(local, rules.prefId, (message) => log("warn", message), branches);
    log.level = prefs.logLevel ?? prefs.oldLogLevel ?? "warn";
    Object.assign(rules, overridesOf(prefs, setup));
    await hooks.opened?.();
  });

  /** The info as of now. Only an ending has to be stored first, so a warm start waits for no write. */
  async function info(): Promise<StudyInfo> {
    const { record } = ledger;
    const step = ledger.peek();
    if (log.level === "all" && record.status === "running") {
      const start = rules.firstRunTimestamp ?? record.firstRunTimestamp;
      log("all", explainExpiry(start, step.record.clock.studyNow, rules));
    }
    const current = step.effects.length ? await ledger.dispatch({ type: "tick" }) : step;
    return structuredClone(infoOf(current.record, rules, isFirstRun));
  }

  const decide = oneAtATime(async (setting?: Promise<boolean> | boolean) => {
    if (ledger.closed) return;
    const now = permissionsOf(host, await followBrowserConsent(host, setting));
    const before = permissions;
    permissions = `${now.granted}${now.waitingFor}`;
    if (before && before !== permissions) void firePermissions(now);
    await hooks.review?.();
    if (ledger.record.status === "pending") {
      if (now.granted) await enrol(host);
      else if (before !== permissions)
        log("warn", `pending: waiting for consent from ${now.waitingFor}`);
    }
    if (isFirstRun || hooks.publish) await effects.publish();
    const current = await info();
    // The record is asked again, since an ending may have been stored during the await.
    if (!announced && current.status === "running" && ledger.record.status === "running") {
      announced = true;
      void fireReady(current);
    }
  });

  const start = once(async () => {
    try {
      const [setting] = await Promise.all([platform.granted(), load()]);
      await decide(setting);
    } catch (error) {
      effects.alarm.retry();
      throw error;
    }
  });

  /** Stores the clock's reading, which also renews the backup. False if that failed. */
  const tick = async (): Promise<boolean> =>
    ledger.closed || succeeds(log, ledger.dispatch({ type: "tick" }));

  const runSetup = once(async () => {
    setupCalled = true;
    onSetupCall(true);
    await start();
    const stored = await tick();
    await effects.finish();
    void effects.settle(!stored);
    return info();
  });

  const expectSetup = async (): Promise<unknown> =>
    setupCalled || atMost(platform, SETUP_WAIT, setupCall);

  const afterSetupCall = (wait: () => Promise<void>) => (): Promise<void> => {
    if (setupCalled) return wait();
    throw new StudyError("not-set-up", "call setup() first");
  };

  return {
    events: { onReady, onEndStudy, onDataPermissionsChange },
    effects,
    setup: runSetup,
    expectSetup,
    loaded: afterSetupCall(load),
    decided: afterSetupCall(start),
    decide,
    info,
    tick,
    async wake(cause) {
      try {
        if (!(await expectSetup())) {
          // Only an alarm proves an earlier setup, and so a study that has to end some day.
          if (cause !== "alarm") return;
          await runSetup();
        }
        await start();
        await decide(cause === "revoked" ? false : undefined);
        const stored = await tick();
        // A server that answered with an error is no better for our being online again.
        const retryNow = cause === "online" && !ledger.record.outbox.lastError?.startsWith("HTTP");
        if (retryNow) await effects.upload(true);
        await effects.settle(!stored);
      } catch (error) {
        logError(error);
        effects.alarm.retry();
      }
    },
    async onCommit(steps) {
      const pings = steps.flatMap((step) => step.pings);
      isFirstRun ||= steps.some((step) => step.effects.includes("first-run"));
      await hooks.committed?.(pings);
      effects.alarm.schedule();
      if (steps.some((step) => step.effects.length) || !pings.every(isDataPing))
        void effects.settle();
    },
  };
}
