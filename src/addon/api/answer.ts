/** `setConsent`, under `createStudy` and `createStudies` alike. */
import { flag } from "../../core/base/shape.js";
import type { AddonEvent } from "../../core/storage/studies.js";
import type { StudyInfo } from "../../core/study/info.js";
import type { Runtime } from "../runtime/runtime.js";
import type { CreatedStudy } from "../runtime/study/created.js";

export interface Answering {
  consent: boolean;
  /** The one study that was asked about. Without it, the answer is for all. */
  study?: string;
  requireSetup(): void;
}

function eventOf({ consent, study }: Answering): AddonEvent {
  // A study that asks for itself ends at a no. Under `createStudies`, one that is pending stays so.
  if (study !== undefined && !consent) return { type: "withdraw", study };
  return { type: "answer", answer: consent ? "yes" : "no", study };
}

/**
 * Stores the answer before anything else. A no waits for none of the author's code, not even for
 * the `setup()` call. Resolves with the function that brings a study in line, and gives its info.
 */
export async function storeAnswer(
  runtime: Runtime,
  answering: Answering,
): Promise<(study: CreatedStudy) => Promise<StudyInfo>> {
  const { consent, requireSetup } = answering;
  flag(consent, "consent", "bad-argument");
  if (consent) requireSetup();
  const storing = runtime.ledger.dispatch(eventOf(answering));
  void runtime.attempt(storing);
  const ended = (await storing).filter(({ effects }) => effects.includes("ended"));
  requireSetup();

  return async (study) => {
    await study.open();
    const reviewing = study.start().then(study.review);
    await (consent ? reviewing : runtime.attempt(reviewing));
    if (ended.some(({ record }) => record.name === study.name))
      await runtime.attempt(study.catchUp());
    return study.info();
  };
}
