/** A study that the add-on has created in this run: how it starts, and how it is reevaluated at each wake. */
import { createSignal, once, oneAtATime, waitAtMost } from "../../../core/base/async.js";
import { StudyError } from "../../../core/base/errors.js";
import { SECOND } from "../../../core/base/time.js";
import { permissionsOf, type DataPermissions } from "../../../core/study/consent.js";
import type { Ending } from "../../../core/study/endings.js";
import { explainExpiry } from "../../../core/study/expiry.js";
import { infoOf, type RunningInfo, type StudyInfo } from "../../../core/study/info.js";
import { viewOf } from "../../../core/study/make-page-view.js";
import type { PageView } from "../../../core/study/page-view.js";
import {
  collects,
  consentFactsOf,
  firstRunOf,
  lacksEncryption,
  stepsLeft,
} from "../../../core/study/record.js";
import { endingDue } from "../../../core/study/schedule.js";
import type { Step } from "../../../core/study/step.js";
import { createEvent, type Listenable } from "../../base/events.js";
import { succeeds, warnOnce } from "../../base/log.js";
import type { StudyStore } from "../store/study-store.js";
import type { Definition, StudyHandle } from "./define-study.js";
import { createEndingRunner } from "./ending-steps.js";
import { enrolIfAllowed, mayEnrol } from "./enrolment.js";
import { createStatusSync } from "./sync-status.js";

/** How long a woken background may take to get to its `setup()` call. */
const SETUP_WAIT = 10 * SECOND;

export interface CreatedStudy extends StudyHandle, Definition {
  readonly onReady: Listenable<RunningInfo>;
  readonly onEndStudy: Listenable<Ending>;
  /** Opens and reevaluates the study, once. Calling it counts as the add-on's `setup()` call. */
  start(): Promise<void>;
  wasSetUp(): boolean;
  hasStarted(): boolean;
  /** Waits a while for the add-on's `setup()` call, and resolves with whether it has come. */
  expectSetup(): Promise<boolean>;
  /** Throws unless `setup()` was called. */
  requireSetup(): void;
  /** Acts on consent, the plug-ins and the deadline, and fires `onReady` when that is due. */
  reevaluate(): Promise<void>;
  /** Passes the status on to the first-run pref and the plug-ins, and runs what is left of an ending. */
  applyStatus(): Promise<void>;
  info(): Promise<StudyInfo>;
  /** Records the participant's first exposure. Never rejects: after a failure, the next call tries again. */
  expose(): Promise<void>;
  /** The summary of the study that pages and content scripts read. */
  view(): PageView;
  permissions(): DataPermissions;

  onCommit(steps: Step[]): Promise<void>;
}

export function makeRunnable(
  study: StudyHandle & Definition,
  store: Pick<StudyStore, "isClosed" | "isLoading">,
  withdrawIfRevoked: () => Promise<void>,
  syncUninstallUrl: () => Promise<void>,
  upload: () => Promise<unknown>,
): CreatedStudy {
  const { log, hooks } = study;

  const logError = (error: unknown): void => log("error", error);
  const [onReady, fireReady] = createEvent<RunningInfo>(logError);
  const [onEndStudy, fireEnd] = createEvent<Ending>(logError);
  for (const each of hooks) {
    if (each.onReady) onReady.addListener(each.onReady);
    if (each.onEndStudy) onEndStudy.addListener(each.onEndStudy);
  }
  const syncStatus = createStatusSync(study);
  const runEnding = createEndingRunner(study, upload, fireEnd);
  const warn = warnOnce(log);
  let isFirstRun = false;
  let hasFiredReady = false;
  let wasSetUp = false;
  let hasStarted = false;
  /** Stops the wait for an enrolment that can no longer happen, so that a slow `allowEnroll` blocks nothing. */
  let abandonEnrolment: (() => void) | undefined;
  const [setupCall, signalSetupCall] = createSignal();

  const permissions = (): DataPermissions =>
    permissionsOf(consentFactsOf(study.record(), study.settings()));

  /** The study's info. It waits for a write only if an ending is due, so that an ordinary start stays fast. */
  async function currentInfo(): Promise<StudyInfo> {
    const [record, settings, studyNow] = [study.record(), study.settings(), study.studyNow()];
    const { logLevel, oldLogLevel } = study.prefs();
    if (record.status === "running" && (logLevel ?? oldLogLevel) === "all")
      log("all", explainExpiry(firstRunOf(record, settings), studyNow, settings));
    if (!endingDue(record, settings, studyNow))
      return infoOf(record, settings, isFirstRun, studyNow);
    await study.dispatch({ type: "tick" });
    return infoOf(study.record(), settings, isFirstRun);
  }

  const reevaluate = oneAtATime(async () => {
    if (store.isClosed()) return;
    await withdrawIfRevoked();
    for (const each of hooks) await each.onWake?.();
    if (study.record().status === "pending") {
      const abandoned = new Promise<void>((resolve) => (abandonEnrolment = resolve));
      await Promise.race([enrolIfAllowed(study), abandoned]);
      abandonEnrolment = undefined;
    }
    const { status } = study.record();
    const { waitingFor } = permissions();
    if (waitingFor && status !== "ended")
      warn(`${status === "pending" ? status : "on hold"}: waiting for consent from ${waitingFor}`);
    if (status === "running" && lacksEncryption(study.record(), study.settings()))
      warn("recording no events: it began with encryption, so add encryption() to its plugins");
    if (isFirstRun) await syncUninstallUrl();
    if (isFirstRun || hooks.some((each) => each.onStatusChange)) await syncStatus();
    const current = await currentInfo();
    // The record is read again, since an ending may have been stored during the await.
    const isRunning = current.status === "running" && study.record().status === "running";
    if (isRunning && !hasFiredReady && !store.isLoading()) {
      hasFiredReady = true;
      void fireReady(current);
    }
  });

  return {
    ...study,
    onReady,
    onEndStudy,
    start: once(async () => {
      wasSetUp = true;
      signalSetupCall();
      await study.open();
      await reevaluate();
      hasStarted = true;
    }),
    hasStarted: () => hasStarted,
    wasSetUp: () => wasSetUp,
    async expectSetup() {
      if (!wasSetUp) await waitAtMost(study.platform, SETUP_WAIT, setupCall);
      return wasSetUp;
    },
    requireSetup() {
      if (!wasSetUp) throw new StudyError("not-set-up", "call setup() first");
    },
    reevaluate,
    async applyStatus() {
      // Read before the awaits: an ending that is stored during them must not run until its status is shown.
      const isEnding = stepsLeft(study.record()).length > 0;
      // Browsers open the uninstall URL on uninstallSelf() too, so update it before a listener can call that.
      const showing = Promise.all([syncStatus(), isEnding && syncUninstallUrl()]);
      // The ending runs even if showing the status fails.
      await showing.finally(() => isEnding && runEnding());
    },
    info: async () => structuredClone(await currentInfo()),
    async expose() {
      const record = study.record();
      if (collects(record, study.settings()) && !record.isExposed)
        await succeeds(log, study.dispatch({ type: "expose" }));
    },
    view: () => viewOf(study.record(), study.settings()),
    permissions,

    async onCommit(steps) {
      isFirstRun ||= steps.some((step) => step.effects.includes("first-run"));
      const pings = steps.flatMap((step) => step.pings);
      if (pings.some(({ payload }) => payload.data.error_id === "values-changed"))
        warn('its branch\'s values have changed, so the report will say "check"');
      for (const each of hooks) await each.onCommit?.(pings);
      if (abandonEnrolment && !isFirstRun && !mayEnrol(study)) abandonEnrolment();
    },
  };
}
