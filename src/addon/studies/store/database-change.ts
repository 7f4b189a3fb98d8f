/** What one commit writes to the database. */
import { isRoutinePing } from "../../../core/pings/pings.js";
import type { Change, QueueChange } from "../../../core/platform/platform.js";
import { queueKey, STATE_KEY } from "../../../core/platform/reserved-names.js";
import type { Outcome } from "../../../core/state/apply-events.js";
import { FORMAT, recordOf, type State } from "../../../core/state/state.js";
import { hasWithdrawn } from "../../../core/study/record.js";

/**
 * Markers for the keys where format 1 kept each study's record. After a downgrade, the earlier release
 * finds a newer format there, and so doesn't enrol the client again.
 */
function tombstones(state: State, stored: State | undefined): Record<string, object> {
  const added = state.studies.filter(({ name }) => !stored || !recordOf(stored, name));
  return Object.fromEntries(added.map(({ name }) => [queueKey(name), { format: FORMAT }]));
}

/** The rows that an outcome adds to each queue and takes off it. */
function queueChanges({ state, steps }: Outcome, stored: State | undefined): QueueChange[] {
  const allSteps = steps.flat();
  return state.studies.map((record) => {
    const own = allSteps.filter((step) => step.record.name === record.name);
    // A withdrawal that was saved while the database was failing hasn't cleared the queue yet.
    const old = stored && recordOf(stored, record.name);
    const clear =
      own.some((step) => step.effects.includes("discard-queue")) ||
      (hasWithdrawn(record) && !(old && hasWithdrawn(old)));
    const keepsRows = record.terms?.sends && !clear;
    return {
      key: queueKey(record.name),
      add: keepsRows ? own.flatMap((step) => step.pings.filter(isRoutinePing)) : [],
      remove: own.flatMap((step) => step.removed.filter(isRoutinePing)),
      clear,
    };
  });
}

/** @param stored The state that the database holds before this change. */
export const databaseChange = (outcome: Outcome, stored: State | undefined): Change => ({
  values: { ...tombstones(outcome.state, stored), [STATE_KEY]: outcome.state },
  queues: queueChanges(outcome, stored),
});
