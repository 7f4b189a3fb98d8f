/** Brings the browser in line with the record. Each effect is safe to run again. */
import { makeEnding, type Ending } from "../../core/endings.js";
import { queued } from "../../core/outbox.js";
import { prefNames } from "../../core/prefs.js";
import { participantOf, stepsLeft } from "../../core/record.js";
import { SECOND } from "../../core/time.js";
import { createAlarm, type Alarm } from "./scheduler.js";
import type { Host } from "./hooks.js";
import { succeeds } from "./log.js";
import { emptyQueue } from "./uploader.js";
import { atMost, oneAtATime } from "../../core/turns.js";

const LAST_UPLOAD_WAIT = 2 * SECOND;
const LISTENER_WAIT = 10 * SECOND;

export interface Effects {
  alarm: Alarm;
  /** Shows the status outside: the pref, the uninstall URL, and whatever plug-ins do. */
  publish(): Promise<void>;
  upload(force: boolean): Promise<void>;
  /** Publishes, and runs what is left of the ending. Never rejects; false if it failed. */
  finish(): Promise<boolean>;
  /** Finishes, uploads, uninstalls and sets the alarm, as far as each is due. Never rejects. */
  settle(failed?: boolean): Promise<void>;
}

/** The survey for people who remove the add-on, as it would be now. */
export function userDisableUrl({ ledger, rules }: Host): string | undefined {
  return makeEnding("user-disable", participantOf(ledger.record, rules), rules).urls[0];
}

export function createEffects(host: Host, notify: (ending: Ending) => Promise<unknown>): Effects {
  const { platform, rules, ledger, hooks, log } = host;
  const residents = () => [...platform.studies.values()];
  const alarm = createAlarm(host, () => !!uploading);
  let published: string | undefined;
  let uploading: Promise<void> | undefined;
  let ending: Promise<boolean> | undefined;
  /** Keeps a step from running twice in this context when storing "done" fails. */
  let ranAtStepsLeft = Infinity;

  const publish = oneAtATime(async () => {
    const { record } = ledger;
    if (record.status === published) return;
    const pref = prefNames(rules.prefId).enrolledAt;
    if (record.status === "ended") {
      await succeeds(log, platform.local.remove([pref]));
    } else if (
      record.status === "running" &&
      rules.firstRunTimestamp !== record.firstRunTimestamp
    ) {
      await succeeds(log, platform.local.set({ [pref]: record.firstRunTimestamp }));
    }
    if (userDisableUrl(host)) {
      // Browsers open it on uninstallSelf() too, so an ending must clear it.
      const url = residents()
        .map((study) => study.uninstallUrl())
        .find(Boolean);
      await succeeds(log, platform.setUninstallUrl(url ?? ""));
    }
    await hooks.publish?.(record);
    published = record.status;
  });

  async function upload(force: boolean): Promise<void> {
    if (!rules.sends || !queued(ledger.record.outbox)) return;
    if (uploading && !force) return uploading;
    const round = platform.lock(`upload:${rules.name}`, () => emptyQueue(host, force));
    uploading = round;
    alarm.schedule(true);
    try {
      await round;
    } finally {
      if (uploading === round) uploading = undefined;
    }
  }

  async function runEndingSteps(): Promise<void> {
    let { record } = await ledger.dispatch({ type: "tick" });
    while (record.status === "ended" && record.todo[0]) {
      const [step] = record.todo;
      if (record.todo.length < ranAtStepsLeft) {
        if (step === "upload")
          await atMost(platform, LAST_UPLOAD_WAIT, succeeds(log, upload(true)));
        else if (step === "notify") await atMost(platform, LISTENER_WAIT, notify(record.ending));
        else await platform.openUrl(step);
        ranAtStepsLeft = record.todo.length;
      }
      ({ record } = await ledger.dispatch({ type: "step-done" }));
    }
  }

  async function finish(): Promise<boolean> {
    if (ledger.closed) return true;
    // Asked first: an ending that comes during this publish hasn't been published by it.
    const isEnding = stepsLeft(ledger.record).length;
    const shown = await succeeds(log, publish());
    if (!isEnding) return shown;
    ending ??= succeeds(log, platform.lock(`ending:${rules.name}`, runEndingSteps)).finally(
      () => (ending = undefined),
    );
    return (await ending) && shown;
  }

  async function settle(failed?: boolean): Promise<void> {
    if (ledger.closed) return;
    const done = [!failed, await finish(), await succeeds(log, upload(false))];
    const all = residents();
    if (
      all.some((study) => study.wantsUninstall) &&
      all.every((study) => study.allowsUninstall())
    ) {
      // A turn of the event loop first, in which the caller of endStudy gets its answer.
      await new Promise<void>((resolve) => platform.timer(resolve, 0));
      done.push(await succeeds(log, platform.uninstall()));
    }
    if (done.every(Boolean)) alarm.schedule(true);
    else alarm.retry();
  }

  return { alarm, publish, upload, finish, settle };
}
