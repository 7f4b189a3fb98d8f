/** Remembers what a participant was given at enrolment, and reports a change of their branch's values. */
import { quickHash } from "../base/hash.js";
import { sortedKeys } from "../base/json.js";
import type { Variation } from "../setup/study-setup.js";
import { sendError } from "./error-pings.js";
import type { StudySettings } from "./settings.js";
import type { Step } from "./step.js";

/** A cache, since the hash is needed for every event, and a branch's values may be large. */
const hashes = new WeakMap<Variation, number>();

function hashOf(branch: Variation): number {
  const { flags, value, prefs } = branch;
  try {
    if (!hashes.has(branch))
      hashes.set(branch, quickHash(JSON.stringify([flags, value, prefs], sortedKeys)));
  } catch {
    // A branch's `value` isn't validated, and one that can't be serialised must not stop the study.
  }
  return hashes.get(branch) ?? 0;
}

export function noteTreatment(step: Step, settings: StudySettings): void {
  const { record } = step;
  if (record.status !== "running" || settings.withholdsValues) return;
  // Uses the stored branch, so that a branch that QA forces isn't reported as a change of values.
  const branch = settings.variations.find(({ name }) => name === record.branch);
  if (!branch) return;
  const [values, { flags }] = [hashOf(branch), branch];
  const given = (record.treatment ??= { isEncrypted: !!settings.encrypts, values });
  if (given.values === values) return;
  if (sendError(step, { error_id: "values-changed" }, settings, flags && { flags }))
    record.treatment = { ...given, values };
}
