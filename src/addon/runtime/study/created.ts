/** A study that the add-on has created in this run: how it starts, and what is looked at when it wakes. */
import { StudyError } from "../../../core/base/errors.js";
import { SECOND } from "../../../core/base/time.js";
import { atMost, once, oneAtATime } from "../../../core/base/turns.js";
import { permissionsOf, type DataPermissions, type Verdict } from "../../../core/study/consent.js";
import type { Ending } from "../../../core/study/endings.js";
import { explainExpiry } from "../../../core/study/expiry.js";
import { infoOf, type RunningInfo, type StudyInfo } from "../../../core/study/info.js";
import { viewOf } from "../../../core/study/make-view.js";
import {
  consentFactsOf,
  consentOf,
  firstRunOf,
  lacksEncryption,
  stepsLeft,
} from "../../../core/study/record.js";
import { endingDue } from "../../../core/study/schedule.js";
import type { Step } from "../../../core/study/step.js";
import type { PageView } from "../../../core/study/view.js";
import { createEvent, type Listenable } from "../../base/events.js";
import { warnOnce } from "../../base/log.js";
import type { ConsentGate } from "../consent/gate.js";
import type { Ledger } from "../storage/ledger.js";
import { createEndingRunner } from "./ending.js";
import { enrolIfAllowed, mayEnrol } from "./enrolment.js";
import type { Definition, StudyHandle } from "./handle.js";
import { createStatusDisplay } from "./status.js";

/** How long a woken background may take to get to its `setup()` call. */
const SETUP_WAIT = 10 * SECOND;

export interface CreatedStudy extends StudyHandle, Definition {
  readonly onReady: Listenable<RunningInfo>;
  readonly onEndStudy: Listenable<Ending>;
  /** Opens and reviews the study, once. Its first call is the add-on's `setup()`. */
  start(): Promise<void>;
  wasSetUp(): boolean;
  hasStarted(): boolean;
  /** Resolves with true once the add-on has called `setup()`, or with nothing after a while. */
  expectSetup(): Promise<true | undefined>;
  /** Throws unless `setup()` was called. */
  requireSetup(): void;
  /** Acts on consent, the plug-ins and the deadline, and fires `onReady` when that is due. */
  review(): Promise<void>;
  /** Shows the status outside, and runs what is left of an ending. */
  catchUp(): Promise<void>;
  info(): Promise<StudyInfo>;
  /** What pages get. */
  view(): PageView;
  permissions(): DataPermissions;
  consent(): Verdict;
  onCommit(steps: Step[]): Promise<void>;
}

export interface StartOptions {
  ledger: Pick<Ledger, "isClosed" | "awaitsCopy">;
  gate: ConsentGate;
  showUninstallUrl(): Promise<void>;
  upload(): Promise<unknown>;
}

export function makeStartable(
  study: StudyHandle & Definition,
  options: StartOptions,
): CreatedStudy {
  const { log, notifications } = study;
  const { ledger, gate } = options;
  const logError = (error: unknown): void => log("error", error);
  const [onReady, fireReady] = createEvent<RunningInfo>(logError);
  const [onEndStudy, fireEnd] = createEvent<Ending>(logError);
  for (const each of notifications) {
    if (each.onReady) onReady.addListener(each.onReady);
    if (each.onEndStudy) onEndStudy.addListener(each.onEndStudy);
  }
  const showStatus = createStatusDisplay(study);
  const runEnding = createEndingRunner(study, { ...options, notify: fireEnd });
  const warn = warnOnce(log);
  let isFirstRun = false;
  let hasFiredReady = false;
  let wasSetUp = false;
  let hasStarted = false;
  /** Nothing waits for the author's `allowEnroll` once its answer can't matter. */
  let abandonEnrolment: (() => void) | undefined;
  let onSetupCall: (called: true) => void;
  const setupCall = new Promise<true>((resolve) => (onSetupCall = resolve));

  const permissions = (): DataPermissions =>
    permissionsOf(consentFactsOf(study.record(), study.rules()));

  /** Only an ending has to be stored first, so a warm start waits for no write. */
  async function currentInfo(): Promise<StudyInfo> {
    const [record, rules, studyNow] = [study.record(), study.rules(), study.studyNow()];
    const { logLevel, oldLogLevel } = study.prefs();
    if (record.status === "running" && (logLevel ?? oldLogLevel) === "all")
      log("all", explainExpiry(firstRunOf(record, rules), studyNow, rules));
    if (!endingDue(record, rules, studyNow)) return infoOf(record, rules, isFirstRun, studyNow);
    await study.dispatch({ type: "tick" });
    return infoOf(study.record(), rules, isFirstRun);
  }

  const review = oneAtATime(async () => {
    if (ledger.isClosed()) return;
    await gate.withdrawIfRevoked();
    for (const each of notifications) await each.review?.();
    if (study.record().status === "pending") {
      const overtaken = new Promise<void>((resolve) => (abandonEnrolment = resolve));
      await Promise.race([enrolIfAllowed(study), overtaken]);
      abandonEnrolment = undefined;
    }
    const { status } = study.record();
    const { waitingFor } = permissions();
    if (waitingFor && status !== "ended")
      warn(`${status === "pending" ? status : "on hold"}: waiting for consent from ${waitingFor}`);
    if (status === "running" && lacksEncryption(study.record(), study.rules()))
      warn("recording no events: it began with encryption, so add encryption() to its plugins");
    if (isFirstRun) await options.showUninstallUrl();
    if (isFirstRun || notifications.some((each) => each.show)) await showStatus();
    const current = await currentInfo();
    // The record is asked again, since an ending may have been stored during the await.
    const isRunning = current.status === "running" && study.record().status === "running";
    if (isRunning && !hasFiredReady && !ledger.awaitsCopy()) {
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
      onSetupCall(true);
      await study.open();
      await review();
      hasStarted = true;
    }),
    hasStarted: () => hasStarted,
    wasSetUp: () => wasSetUp,
    expectSetup: async () => wasSetUp || atMost(study.platform, SETUP_WAIT, setupCall),
    requireSetup() {
      if (!wasSetUp) throw new StudyError("not-set-up", "call setup() first");
    },
    review,
    async catchUp() {
      // Asked first: an ending that comes while the status is being shown hasn't been shown.
      const isEnding = stepsLeft(study.record()).length > 0;
      // Browsers open the uninstall URL on uninstallSelf() too, which a listener may call.
      const showing = Promise.all([showStatus(), isEnding && options.showUninstallUrl()]);
      // The ending goes on even if that fails.
      await showing.finally(() => isEnding && runEnding());
    },
    info: async () => structuredClone(await currentInfo()),
    view: () => viewOf(study.record(), study.rules()),
    permissions,
    consent: () => consentOf(study.record(), study.rules()),
    async onCommit(steps) {
      isFirstRun ||= steps.some((step) => step.effects.includes("first-run"));
      const pings = steps.flatMap((step) => step.pings);
      if (pings.some(({ payload }) => payload.data.error_id === "values-changed"))
        warn("its branch's values have changed, so the report will decide check");
      for (const each of notifications) await each.committed?.(pings);
      if (abandonEnrolment && !isFirstRun && !mayEnrol(study)) abandonEnrolment();
    },
  };
}
