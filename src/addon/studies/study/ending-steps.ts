/** Runs the steps of a study's ending, each of which is stored as done before the next. */
import { waitAtMost } from "../../../core/base/async.js";
import { SECOND } from "../../../core/base/time.js";
import type { Ending } from "../../../core/study/endings.js";
import { stepsLeft } from "../../../core/study/record.js";
import { LISTENER_WAIT } from "../../base/events.js";
import { succeeds } from "../../base/log.js";
import type { StudyHandle } from "./define-study.js";

const LAST_UPLOAD_WAIT = 2 * SECOND;

/** Returns the function that runs whichever steps are left. */
export function createEndingRunner(
  study: StudyHandle,
  upload: () => Promise<unknown>,
  notify: (ending: Ending) => Promise<unknown>,
): () => Promise<void> {
  const { platform, log } = study;
  let running: Promise<void> | undefined;
  /** How many steps were left when the last one ran. Keeps it from running again if storing "done" fails. */
  let ranAtStepsLeft = Infinity;

  async function runStep(step: string, ending: Ending): Promise<unknown> {
    if (step === "upload") return waitAtMost(platform, LAST_UPLOAD_WAIT, succeeds(log, upload()));
    if (step === "notify") return waitAtMost(platform, LISTENER_WAIT, notify(ending));
    if (platform.isPrivate || !platform.openUrl)
      return log("warn", "not opening the ending's URL: there is no normal window for it");
    // Opening the URL contacts a server, and the participant may have paused or gone on hold since the ending.
    return !study.settings().isPaused && study.consent() !== "hold" && platform.openUrl(step);
  }

  async function runAll(): Promise<void> {
    // Reloads the record: another context may have run some steps while this one waited for the lock.
    await study.dispatch({ type: "tick" });
    while (stepsLeft(study.record()).length) {
      await study.checkConsent();
      const record = study.record();
      if (record.status !== "ended" || !record.todo[0]) return;
      if (record.todo.length < ranAtStepsLeft) await runStep(record.todo[0], record.ending);
      ranAtStepsLeft = record.todo.length;
      await study.dispatch({ type: "step-done" });
    }
  }

  return async () => {
    if (!stepsLeft(study.record()).length) return;
    running ??= platform.lock(`ending:${study.name}`, runAll).finally(() => (running = undefined));
    return running;
  };
}
