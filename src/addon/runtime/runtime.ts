/**
 * The one runtime of a background, and how its parts are wired: an event goes to the ledger, and
 * after each commit the duties bring the browser in line.
 */
import type { Platform } from "../../core/host/platform.js";
import type { StudySetup } from "../../core/setup/setup.js";
import type { Surroundings } from "../../core/study/rules.js";
import { createWatchers } from "../base/events.js";
import { createLog } from "../base/log.js";
import { guardStores } from "../base/stores.js";
import { createConsentGate } from "./consent/gate.js";
import { createGrantReader } from "./consent/grants.js";
import { createDuties, type Duties } from "./duties/duties.js";
import type { Parts } from "./duties/parts.js";
import { createLedger } from "./storage/ledger.js";
import { makeStartable, type CreatedStudy } from "./study/created.js";
import { defineStudy } from "./study/handle.js";
import { createRoster } from "./study/roster.js";
import { createUploader } from "./upload/uploader.js";
import { createWaker, type Waker } from "./wake.js";

export interface Runtime extends Parts, Duties, Waker {
  /** @param sharesAnswer Whether it takes the add-on's one answer, as under `createStudies`. */
  add(name: string, setup: StudySetup, sharesAnswer?: boolean): CreatedStudy;
}

export function createRuntime(platform: Platform): Runtime {
  const log = createLog(platform);
  const { database, local } = guardStores(platform);
  const { isPrivate, addonVersion, browserVersion, uuid: newId } = platform;
  const surroundings: Surroundings = { isPrivate, addonVersion, browserVersion, newId };
  const watchers = createWatchers();
  const grants = createGrantReader(platform);
  const roster = createRoster(platform, surroundings, grants);
  const wake = (): Promise<void> => waker.wake();
  const ledger = createLedger({
    platform,
    stores: { database, local },
    log,
    createdStudies: () => [...roster.created.keys()],
    allRules: roster.allRules,
    openStudies: roster.openAll,
    onCommit: (steps) => duties.afterCommit(steps),
    wake,
  });
  const gate = createConsentGate({
    ledger,
    grants,
    allRules: () => roster.allRules(ledger.state()),
    openStudies: () => roster.openAll((study) => study.wasSetUp()),
    onGrantsRead: watchers.notify,
  });
  const uploader = createUploader({
    platform,
    database,
    ledger,
    standing: (name) => roster.standing(ledger.state(), name),
    checkConsent: gate.checkConsent,
  });
  const parts: Parts = {
    platform,
    log,
    local,
    ledger,
    roster,
    grants,
    gate,
    uploader,
    watchers,
    standings: () => (ledger.isClosed() ? [] : roster.standings(ledger.state())),
  };
  const duties: Duties = createDuties(parts, () => void waker.wake({ type: "timer" }));
  const waker: Waker = createWaker(parts, duties);

  function add(name: string, setup: StudySetup, sharesAnswer = false): CreatedStudy {
    const { checkConsent } = gate;
    const options = {
      platform,
      surroundings,
      local,
      ledger,
      grants,
      sharesAnswer,
      checkConsent,
      wake,
    };
    const study = makeStartable(defineStudy(name, setup, options), {
      ledger,
      gate,
      showUninstallUrl: () => duties.attempt(duties.uninstaller.showUrl()),
      upload: () => uploader.upload(name, true),
    });
    roster.add(study);
    return study;
  }

  return { ...parts, ...duties, ...waker, add };
}
