import { union } from "../../core/base/lists.js";
import { whyKeptOut } from "../../core/config-studies/admission.js";
import { statusOf, type SyncInputs } from "../../core/config-studies/sync-inputs.js";
import { isPaused } from "../../core/state/state.js";

/** The studies over flags that this client hasn't entered, each with the reason. */
export function keptOut(inputs: SyncInputs): [study: string, why: string][] {
  const { state, listings, group } = inputs;
  const created = [...inputs.created].filter(([, { setup }]) => setup.flags).map(([name]) => name);
  const whole = [...listings]
    .filter(([, { entry }]) => entry?.weightedVariations)
    .map(([name]) => name);

  function why(name: string): string | undefined {
    if (statusOf(inputs, name) !== "pending") return undefined;
    if (isPaused(state)) return "the participant has paused";
    if (created.includes(name)) return whyKeptOut(inputs, name);
    if (!group) return "only createStudies runs a study that the config starts";
    return whyKeptOut(inputs, name) ?? (group.hasConsent ? undefined : "it is waiting for consent");
  }

  return union(created, whole).flatMap((name) => {
    const reason = why(name);
    return reason ? [[name, reason] as [string, string]] : [];
  });
}
