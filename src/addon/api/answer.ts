/** `setConsent` and `setPaused`, under `createStudy` and `createStudies` alike. */
import { flag } from "../../core/base/shape.js";
import { isStop, type AddonEvent } from "../../core/storage/studies.js";
import type { StudyInfo } from "../../core/study/info.js";
import type { Runtime } from "../runtime/runtime.js";
import type { CreatedStudy } from "../runtime/study/created.js";

/** @param study The one study that was asked about. Without it, the answer is for all. */
export function consentEvent(consent: boolean, study?: string): AddonEvent {
  flag(consent, "consent", "bad-argument");
  // A study that asks for itself ends at a no. Under `createStudies`, one that is pending stays so.
  if (study !== undefined && !consent) return { type: "withdraw", study };
  return { type: "answer", answer: consent ? "yes" : "no", study };
}

export function pauseEvent(paused: boolean): AddonEvent {
  flag(paused, "paused", "bad-argument");
  return { type: "pause", isOn: paused };
}

/**
 * Stores the answer before anything else. A no or a pause waits for none of the author's code, not even
 * for the `setup()` call. Resolves with the function that brings a study in line, and gives its info.
 */
export async function storeAnswer(
  runtime: Runtime,
  event: AddonEvent,
  requireSetup: () => void,
): Promise<(study: CreatedStudy) => Promise<StudyInfo>> {
  if (!isStop(event)) requireSetup();
  const storing = runtime.ledger.dispatch(event);
  void runtime.attempt(storing);
  const ended = (await storing).filter(({ effects }) => effects.includes("ended"));
  requireSetup();

  return async (study) => {
    await study.open();
    const reviewing = study.start().then(study.review);
    await (isStop(event) ? runtime.attempt(reviewing) : reviewing);
    if (ended.some(({ record }) => record.name === study.name))
      await runtime.attempt(study.catchUp());
    return study.info();
  };
}
