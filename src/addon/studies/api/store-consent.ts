/** `setConsent` and `setPaused`, under `createStudy` and `createStudies` alike. */
import { boolean } from "../../../core/base/validate.js";
import { isNoOrPause, type AddonEvent } from "../../../core/state/apply-events.js";
import type { StudyInfo } from "../../../core/study/info.js";
import type { Scheduler } from "../effects/scheduler.js";
import type { StudyStore } from "../store/study-store.js";
import type { CreatedStudy } from "../study/study-instance.js";

/** @param study The one study that was asked about. Without it, the answer is for all. */
export function consentEvent(consent: boolean, study?: string): AddonEvent {
  boolean(consent, "consent", "bad-argument");
  // Under `createStudy`, a no ends the study even if it is pending. Under `createStudies`, it stays pending.
  if (study !== undefined && !consent) return { type: "withdraw", study };
  return { type: "answer", answer: consent ? "yes" : "no", study };
}

export function pauseEvent(paused: boolean): AddonEvent {
  boolean(paused, "paused", "bad-argument");
  return { type: "pause", isOn: paused };
}

/**
 * Stores the answer before anything else. A no or a pause waits for none of the author's code, not even
 * for the `setup()` call. Resolves with a function that reevaluates one study after the answer, and
 * gives its info.
 */
export async function storeConsentChange(
  store: Pick<StudyStore, "dispatch">,
  attempt: Scheduler["attempt"],
  event: AddonEvent,
  requireSetup: () => void,
): Promise<(study: CreatedStudy) => Promise<StudyInfo>> {
  if (!isNoOrPause(event)) requireSetup();
  const storing = store.dispatch(event);
  void attempt(storing);
  const ended = (await storing).filter(({ effects }) => effects.includes("ended"));
  requireSetup();

  return async (study) => {
    await study.open();
    const reevaluating = study.start().then(study.reevaluate);
    await (isNoOrPause(event) ? attempt(reevaluating) : reevaluating);
    if (ended.some(({ record }) => record.name === study.name)) await attempt(study.applyStatus());
    return study.info();
  };
}
