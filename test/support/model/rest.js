// The last check of every history: an idle client does little work, and its stored state is stable.
import assert from "node:assert/strict";
import { mergeCopies } from "../../../build/addon/studies/store/merge-rules.js";
import { HOUR, MINUTE } from "../simulated.js";

const STATE = "webext-study.state";
/** More operations than this, with no time passing, mean an endless loop. */
const MOST_AT_ONCE = 5000;
/** About twice what the busiest idle client needs: it polls, has heartbeats, or retries a broken store. */
const MOST_IN_A_DAY = { operations: 2400, requests: 60 };

/** Counts the browser's operations, and stops a background that is in a loop. Call it last. */
export function watchOperations(sim, seen) {
  const { onOperation } = sim;
  let [at, atOnce] = [sim.now, 0];
  seen.operations = 0;
  sim.onOperation = (name, phase) => {
    if (phase === "before") {
      seen.operations++;
      [at, atOnce] = [sim.now, at === sim.now ? atOnce + 1 : 0];
      if (atOnce > MOST_AT_ONCE) seen.unexpected = new Error("an endless loop");
      if (atOnce > MOST_AT_ONCE) return new Promise(() => {});
    }
    return onOperation(name, phase);
  };
}

const copiesIn = (sim) => ({ database: sim.database().values[STATE], backup: sim.local[STATE] });

/** A day in which nobody does anything, and then one more start. */
export async function playIdleDay(sim, seen) {
  const [operations, requests] = [seen.operations, sim.requests];
  for (let hour = 0; hour < 24; hour += 6) {
    sim.stopBackground();
    await sim.advance(6 * HOUR);
  }
  const cost = { operations: seen.operations - operations, requests: sim.requests - requests };
  await sim.restart();
  await sim.advance(MINUTE / 4);
  // No time passes from here on, since time alone causes writes: heartbeats and the daily backup.
  for (let start = 0; start < 2; start++) await sim.restart();
  const before = structuredClone(copiesIn(sim));
  await sim.restart();
  seen.rest = { cost, before, after: copiesIn(sim) };
}

const withoutClocks = (state) =>
  state && { ...state, studies: state.studies.map((record) => ({ ...record, clock: null })) };

export function comesToRest({ rest: { cost, before, after }, brokenStore }) {
  for (const [what, most] of Object.entries(MOST_IN_A_DAY))
    assert.ok(cost[what] <= most, `${cost[what]} ${what} in an idle day`);
  if (brokenStore || !before.database || !before.backup) return;
  const merged = mergeCopies(before.database, before.backup);
  assert.deepEqual(merged, before.database, "merging changed a state that was at rest");
  for (const copy of ["database", "backup"])
    assert.deepEqual(
      withoutClocks(after[copy]),
      withoutClocks(before[copy]),
      `a start changed the ${copy} at rest`,
    );
}
