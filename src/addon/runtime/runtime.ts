/**
 * The one runtime of a background. It owns what the add-on's studies share, and wires the parts:
 * an event goes to the ledger, and after each commit `doWhatIsDue` brings the browser in line.
 */
import { SECOND } from "../../core/base/time.js";
import { atMost, once, together } from "../../core/base/turns.js";
import type { LocalStorage, Platform, WakeCause } from "../../core/host/platform.js";
import { isDataPing } from "../../core/pings/pings.js";
import type { StudySetup } from "../../core/setup/setup.js";
import type { Surroundings } from "../../core/study/rules.js";
import { heartbeatDue } from "../../core/study/schedule.js";
import type { Step } from "../../core/study/step.js";
import { createLog, succeeds } from "../base/log.js";
import { guardStores } from "../base/stores.js";
import { revocationFollower } from "./consent/gate.js";
import { createGrantReader, type GrantReader } from "./consent/grants.js";
import { dueFor } from "./duties/due.js";
import { createLocalRepair, type LocalRepair } from "./duties/local-repair.js";
import { createViewWriter } from "./duties/page-views.js";
import { createScheduler } from "./duties/scheduler.js";
import { createUninstaller } from "./duties/uninstall.js";
import { createLedger, type Ledger } from "./storage/ledger.js";
import { makeStartable, type CreatedStudy } from "./study/created.js";
import { closeIfTooLate } from "./study/enrolment.js";
import { defineStudy } from "./study/handle.js";
import { createRoster, type Roster, type Standing } from "./study/roster.js";
import { createUploader } from "./upload/uploader.js";

/** By then the add-on has created the studies that it will, and cleared the alarms that it will. */
const START_UP = 5 * SECOND;
/** An `allowEnroll` that never answers must not hold up the other studies. */
const REVIEW_WAIT = 10 * SECOND;
/** An answer waits this long for the studies' own endings to be known, and no longer. */
const OPENING_WAIT = 2 * SECOND;

export interface Runtime {
  readonly platform: Platform;
  readonly local: LocalStorage;
  readonly ledger: Ledger;
  readonly roster: Roster;
  readonly grants: GrantReader;
  readonly repair: LocalRepair;
  /** @param group Sets up all studies, for one that `createStudies` makes. */
  add(name: string, setup: StudySetup, group?: () => Promise<unknown>): CreatedStudy;
  /** Starts a study, and runs what is left of its ending. */
  setUp(study: CreatedStudy): Promise<void>;
  /** Runs a retirement, and again at each wake until it succeeds. The uninstall waits for it. */
  retire(work: () => Promise<void>): Promise<void>;
  /** Logs a failure, and has it tried again. Never rejects. */
  attempt(work: Promise<unknown>): Promise<void>;
  /** Shows statuses, runs endings, uploads, uninstalls and sets the alarm. Never rejects. */
  doWhatIsDue(): Promise<void>;
  flush(name: string): Promise<void>;
  /** Puts back what the add-on may have removed: the alarm at once, and its keys soon. */
  noteCall(): void;
  waitForPage(): void;
  /** Calls the listener whenever a study or a grant may have changed. Adding it twice adds it once. */
  watch(listener: () => void): () => void;
  notifyWatchers(): void;
  /** Never rejects. */
  wake(cause?: WakeCause): Promise<void>;
}

export function createRuntime(platform: Platform): Runtime {
  const log = createLog(platform);
  const { database, local } = guardStores(platform);
  const surroundings: Surroundings = {
    isPrivate: platform.isPrivate,
    addonVersion: platform.addonVersion,
    browserVersion: platform.browserVersion,
    newId: platform.uuid,
  };
  const grants = createGrantReader(platform);
  const roster = createRoster(platform, surroundings, grants);
  const ledger = createLedger({
    platform,
    stores: { database, local },
    log,
    createdStudies: () => [...roster.created.keys()],
    allRules: roster.allRules,
    beforeAnswer: () =>
      atMost(platform, OPENING_WAIT, Promise.allSettled(created().map((study) => study.open()))),
    onCommit,
    wake: () => void wake(),
  });
  const standing = (name: string): Standing => roster.standing(ledger.state(), name);
  const standings = (): Standing[] => (ledger.isClosed() ? [] : roster.standings(ledger.state()));
  const uploader = createUploader({ platform, database, ledger, standing, checkConsent });
  const uninstaller = createUninstaller(platform, ledger, roster, log, checkConsent);
  const scheduler = createScheduler(
    platform,
    log,
    () => standings().map((each) => dueFor(each, roster, uploader)),
    () => void wake({ type: "timer" }),
  );
  const views = createViewWriter(platform, local, ledger, roster, log);
  const repair = createLocalRepair(platform, ledger, views);
  const watchers = new Set<() => void>();
  const notifyWatchers = (): void => watchers.forEach((watcher) => watcher());
  const withdrawIfRevoked = revocationFollower(ledger, roster, notifyWatchers);
  const created = (): CreatedStudy[] => [...roster.created.values()];
  let setUpGroup: (() => Promise<unknown>) | undefined;
  let unfinishedRetirement: (() => Promise<void>) | undefined;

  async function attempt(work: Promise<unknown>): Promise<void> {
    if (!(await succeeds(log, work)) && !ledger.isClosed()) scheduler.retry();
  }

  async function onCommit(steps: Step[]): Promise<void> {
    for (const study of created())
      await study.onCommit(steps.filter(({ record }) => record.name === study.name));
    await views.write();
    notifyWatchers();
    scheduler.check();
    // Data pings wait for the timer, and so for company.
    if (steps.some(({ effects, pings }) => effects.length || !pings.every(isDataPing)))
      void doWhatIsDue();
  }

  async function doWhatIsDue(): Promise<void> {
    if (ledger.isClosed()) return;
    await attempt(uninstaller.showUrl());
    if (
      standings().some(
        ({ record, rules, studyNow }) => heartbeatDue(record, rules, studyNow) !== undefined,
      )
    ) {
      // Without the database there are no heartbeats, and the ledger has said why.
      await ledger.dispatch({ type: "heartbeat" }).catch(() => undefined);
    }
    await Promise.all(
      standings().map(async ({ rules: { name }, isAwaited }) => {
        const study = roster.created.get(name);
        if (study && !isAwaited) await attempt(study.catchUp());
        await attempt(uploader.upload(name));
      }),
    );
    if (!unfinishedRetirement) await attempt(uninstaller.uninstallIfDue());
    if (ledger.isClosed()) return;
    if (ledger.needsMending()) scheduler.retry();
    else scheduler.reset();
  }

  async function followGrants(): Promise<void> {
    await ledger.open();
    await grants.follow(withdrawIfRevoked);
  }

  /** Comes last before an enrolment, before a ping or a URL leaves, and before the uninstall. */
  async function checkConsent(): Promise<void> {
    await followGrants();
    await ledger.whenSure();
  }

  async function tick(): Promise<void> {
    if (standings().length || ledger.needsMending()) await ledger.dispatch({ type: "tick" });
  }

  // Each looks at every study, and studies are set up side by side.
  const tickForAll = together(tick);
  const doForAll = together(doWhatIsDue);

  async function setUp(study: CreatedStudy): Promise<void> {
    await study.start().catch((error: unknown) => {
      scheduler.retry();
      throw error;
    });
    notifyWatchers();
    if (ledger.isClosed()) return;
    await attempt(tickForAll());
    await attempt(study.catchUp());
    void doForAll();
  }

  function retire(work: () => Promise<void>): Promise<void> {
    unfinishedRetirement = once(async () => {
      await work();
      unfinishedRetirement = undefined;
      void doWhatIsDue();
    });
    return unfinishedRetirement();
  }

  /** A stored study was set up once, and has to end some day even if it never is again. */
  async function setUpIfForgotten(study: CreatedStudy): Promise<void> {
    const isStored = ledger.state().studies.some(({ name }) => name === study.name);
    if (isStored && !(await study.expectSetup())) await (setUpGroup?.() ?? setUp(study));
  }

  async function review(cause?: WakeCause): Promise<void> {
    if (cause?.type === "revoked") grants.noteRevoked(cause.grants);
    await followGrants();
    if (cause?.type === "alarm" || cause?.type === "timer")
      for (const study of created()) void attempt(setUpIfForgotten(study));
    const reviews = created()
      .filter((study) => study.wasSetUp())
      .map((study) => attempt(study.start().then(study.review)));
    await atMost(platform, REVIEW_WAIT, Promise.all(reviews));
    for (const study of created()) if (study.isOpen()) await attempt(closeIfTooLate(study));
    await attempt(tick());
    repair.now();
    if (unfinishedRetirement) await attempt(unfinishedRetirement());
    for (const { rules, record } of cause?.type === "online" ? standings() : []) {
      // A server that answered with an error is no better for our being online again.
      if (!record.outbox.lastError?.startsWith("HTTP"))
        void attempt(uploader.upload(rules.name, true));
    }
    await doWhatIsDue();
  }

  async function wake(cause?: WakeCause): Promise<void> {
    if (!ledger.isClosed())
      await scheduler.during(cause?.type === "alarm", () => attempt(review(cause)));
  }

  if (platform.isMainBackground) {
    platform.timer(() => {
      roster.complete();
      repair.now();
      void attempt(followGrants().then(doWhatIsDue));
    }, START_UP);
  }

  return {
    platform,
    local,
    ledger,
    roster,
    grants,
    repair,
    add(name, setup, group) {
      const sharesAnswer = !!group;
      const options = {
        platform,
        surroundings,
        local,
        ledger,
        grants,
        sharesAnswer,
        wake: () => wake(),
      };
      const study = makeStartable(defineStudy(name, setup, options), {
        isClosed: ledger.isClosed,
        awaitsCopy: ledger.awaitsCopy,
        withdrawIfRevoked,
        checkConsent,
        showUninstallUrl: () => attempt(uninstaller.showUrl()),
        upload: () => uploader.upload(name, true),
      });
      roster.add(study);
      setUpGroup = group;
      return study;
    },
    setUp,
    retire,
    attempt,
    doWhatIsDue,
    flush: (name) => uploader.upload(name, true).finally(() => void doWhatIsDue()),
    noteCall() {
      scheduler.check();
      repair.soon();
    },
    waitForPage: uninstaller.waitForPage,
    watch(listener) {
      watchers.add(listener);
      return () => void watchers.delete(listener);
    },
    notifyWatchers,
    wake,
  };
}
