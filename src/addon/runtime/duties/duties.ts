/** Brings the browser in line with what is stored. Each duty is safe to run again. */
import { once } from "../../../core/base/turns.js";
import { isDataPing } from "../../../core/pings/pings.js";
import { heartbeatDue, type Due } from "../../../core/study/schedule.js";
import type { Step } from "../../../core/study/step.js";
import { succeeds } from "../../base/log.js";
import { dueFor } from "./due.js";
import { createLocalRepair, type LocalRepair } from "./local-repair.js";
import { createViewWriter } from "./page-views.js";
import type { Parts } from "./parts.js";
import { createScheduler, type Scheduler } from "./scheduler.js";
import { createUninstaller, type Uninstaller } from "./uninstall.js";

export interface Duties {
  readonly scheduler: Scheduler;
  readonly uninstaller: Uninstaller;
  readonly repair: LocalRepair;
  /** Logs a failure, and has it tried again. Never rejects. */
  attempt(work: Promise<unknown>): Promise<void>;
  afterCommit(steps: Step[]): Promise<void>;
  /** Shows statuses, runs endings, uploads, uninstalls and sets the alarm. Never rejects. */
  doWhatIsDue(): Promise<void>;
  /** Runs a retirement of stored studies. The uninstall waits for it. */
  retire(retirement: () => Promise<void>): Promise<void>;
  /** Tries a retirement again, if one has failed. */
  finishRetirement(): Promise<void>;
}

export function createDuties(parts: Parts, onTimer: () => void): Duties {
  const { platform, log, ledger, roster, uploader, standings } = parts;
  const allDue = (): Due[] => standings().map((each) => dueFor(each, roster, uploader));
  const scheduler = createScheduler(platform, log, allDue, onTimer);
  const uninstaller = createUninstaller(parts);
  const views = createViewWriter(parts);
  let unfinishedRetirement: (() => Promise<void>) | undefined;

  async function attempt(work: Promise<unknown>): Promise<void> {
    if (!(await succeeds(log, work)) && !ledger.isClosed()) scheduler.retry();
  }

  const isHeartbeatDue = (): boolean =>
    standings().some(
      ({ record, rules, studyNow }) => heartbeatDue(record, rules, studyNow) !== undefined,
    );

  async function doWhatIsDue(): Promise<void> {
    if (ledger.isClosed()) return;
    await attempt(uninstaller.showUrl());
    if (isHeartbeatDue()) await ledger.copyWait();
    // Without the database there are no heartbeats, and the ledger has said why.
    if (isHeartbeatDue()) await ledger.dispatch({ type: "heartbeat" }).catch(() => undefined);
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

  return {
    scheduler,
    uninstaller,
    repair: createLocalRepair(platform, ledger, views),
    attempt,
    async afterCommit(steps) {
      for (const study of roster.created.values())
        await study.onCommit(steps.filter(({ record }) => record.name === study.name));
      await views.write();
      parts.watchers.notify();
      scheduler.check();
      // Data pings wait for the timer, and so for company.
      if (steps.some(({ effects, pings }) => effects.length || !pings.every(isDataPing)))
        void doWhatIsDue();
    },
    doWhatIsDue,
    retire(retirement) {
      const own = once(async (): Promise<void> => {
        await retirement();
        if (unfinishedRetirement === own) unfinishedRetirement = undefined;
        void doWhatIsDue();
      });
      unfinishedRetirement = own;
      return own();
    },
    finishRetirement: async () => unfinishedRetirement?.(),
  };
}
