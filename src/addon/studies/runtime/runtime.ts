/**
 * Wires together the parts that serve all of a background's studies. It decides nothing itself: an
 * event goes to the store, and after each commit the effects bring the browser in line.
 */
import type { LocalStorage, Platform } from "../../../core/platform/platform.js";
import type { StudySetup } from "../../../core/setup/study-setup.js";
import type { Due } from "../../../core/study/schedule.js";
import type { AddonContext } from "../../../core/study/settings.js";
import { createWatchers, type Watchers } from "../../base/events.js";
import { guardStorage } from "../../base/guarded-storage.js";
import { createLog } from "../../base/log.js";
import { createConsentChecker } from "../consent/consent-checker.js";
import { createGrantReader, type GrantReader } from "../consent/grant-reader.js";
import { createAfterCommit } from "../effects/after-commit.js";
import { createDueWork } from "../effects/due-work.js";
import { createLocalRepair, type LocalRepair } from "../effects/local-repair.js";
import { dueFor } from "../effects/next-wake.js";
import { createScheduler, type Scheduler } from "../effects/scheduler.js";
import { createUninstallUrlSync } from "../effects/uninstall-url.js";
import { createUninstaller, type Uninstaller } from "../effects/uninstaller.js";
import { createViewWriter } from "../effects/view-writer.js";
import { createStudyStore, type StudyStore } from "../store/study-store.js";
import { defineStudy } from "../study/define-study.js";
import { createRegistry, type Registry, type StudySnapshot } from "../study/registry.js";
import { makeRunnable, type CreatedStudy } from "../study/study-instance.js";
import { createUploader, type Uploader } from "../upload/uploader.js";
import { createWaker, type Waker } from "./wake.js";

/** The parts that the public API calls on. */
export interface Runtime {
  readonly platform: Platform;
  readonly local: LocalStorage;
  readonly store: StudyStore;
  readonly registry: Registry;
  readonly grants: GrantReader;
  /** Callbacks that run whenever a study or a grant may have changed. */
  readonly watchers: Watchers;
  readonly uploader: Uploader;
  readonly scheduler: Scheduler;
  readonly uninstaller: Uninstaller;
  readonly repair: LocalRepair;
  readonly waker: Waker;
  doWhatIsDue(): Promise<void>;
  /** @param sharesAnswer Whether one consent answer covers all studies, as under `createStudies`. */
  addStudy(name: string, setup: StudySetup, sharesAnswer?: boolean): CreatedStudy;
}

export function createRuntime(platform: Platform): Runtime {
  const log = createLog(platform);
  const storage = guardStorage(platform);
  const { database, local } = storage;
  const { isPrivate, addonVersion, browserVersion, uuid: newId } = platform;
  const context: AddonContext = { isPrivate, addonVersion, browserVersion, newId };
  const watchers = createWatchers();
  const grants = createGrantReader(platform);
  const wake = (): Promise<void> => waker.wake();

  const registry: Registry = createRegistry(platform, context, grants, () => store.state());
  const store: StudyStore = createStudyStore({
    platform,
    storage,
    log,
    createdStudies: () => [...registry.created.keys()],
    allSettings: registry.allSettings,
    openStudies: registry.openAll,
    onCommit: (steps) => afterCommit(steps),
    wake,
  });
  const openSetUpStudies = (): Promise<unknown> => registry.openAll((study) => study.wasSetUp());
  const consentChecker = createConsentChecker(
    store,
    grants,
    registry.allSettings,
    openSetUpStudies,
    watchers.notify,
  );
  const { checkConsent, withdrawIfRevoked } = consentChecker;
  const { snapshot } = registry;
  const uploader = createUploader({ platform, database, store, snapshot, checkConsent });

  // With a closed store there is nothing to do for any study.
  const snapshots = (): StudySnapshot[] => (store.isClosed() ? [] : registry.snapshots());
  const allDue = (): Due[] => snapshots().map((each) => dueFor(each, registry, uploader));
  const scheduler = createScheduler(
    platform,
    log,
    store,
    allDue,
    () => void waker.wake({ type: "timer" }),
  );
  const uninstaller = createUninstaller(platform, log, registry, checkConsent);
  const syncUrl = createUninstallUrlSync(platform, log, store, registry);
  const syncUninstallUrl = (): Promise<void> => scheduler.attempt(syncUrl());
  const views = createViewWriter(platform, log, local, store, registry);
  const repair = createLocalRepair(platform, store, views, scheduler);
  const doWhatIsDue = createDueWork(
    store,
    registry,
    uploader,
    uninstaller,
    syncUninstallUrl,
    scheduler,
    snapshots,
  );
  const afterCommit = createAfterCommit(registry, views, watchers, scheduler, doWhatIsDue);
  const waker: Waker = createWaker({
    platform,
    store,
    registry,
    consentChecker,
    grants,
    uploader,
    scheduler,
    repair,
    watchers,
    snapshots,
    doWhatIsDue,
  });

  function addStudy(name: string, setup: StudySetup, sharesAnswer = false): CreatedStudy {
    const defined = defineStudy(name, setup, {
      platform,
      local,
      store,
      grants,
      context,
      sharesAnswer,
      checkConsent,
      wake,
    });

    const upload = (): Promise<void> => uploader.upload(name, true);
    const study = makeRunnable(defined, store, withdrawIfRevoked, syncUninstallUrl, upload);
    registry.add(study);
    return study;
  }

  return {
    platform,
    local,
    store,
    registry,
    grants,
    uploader,
    scheduler,
    repair,
    watchers,
    uninstaller,
    waker,
    doWhatIsDue,
    addStudy,
  };
}
