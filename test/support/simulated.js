import { createStudies, createStudy } from "webext-study";
import { simulateBrowser } from "webext-study/testing";
import { labelOf } from "./labels.js";

export const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
export const START = Date.parse("2027-01-01T00:00:00Z");

export const setupWith = (more) => ({
  activeExperimentName: "trial",
  weightedVariations: [
    { name: "a", weight: 1 },
    { name: "b", weight: 1 },
  ],
  expire: { days: 14 },
  telemetry: { removeTestingFlag: true, endpoint: "https://example.invalid/v1/pings" },
  ...more,
});

/**
 * Starts a study in a simulated browser, and returns that with `study`, `events` and `labels()`.
 */
export async function simulate(setup, { prepare, reply, ...options } = {}) {
  const events = [];
  const script = (more) => () => {
    const study = createStudy(setupWith(more));
    study.onReady.addListener(() => events.push("ready"));
    study.onEndStudy.addListener(({ endingName }) => events.push(endingName));
    prepare?.(study);
    study.setup().catch(() => {});
    return study;
  };
  const sim = simulateBrowser({ now: START, seed: 1, background: script(setup), ...options });
  if (reply) sim.reply = reply;
  Object.defineProperty(sim, "study", { get: () => sim.background });
  Object.assign(sim, {
    events,
    labels: () => sim.pings.toSorted((a, b) => a.seq - b.seq).map(labelOf),
    updateTo: (next) => sim.update(script(next)),
  });
  await sim.start();
  return sim;
}

export const studyWith = (more) => ({
  weightedVariations: setupWith().weightedVariations,
  expire: { days: 14 },
  ...more,
});

/** A background that calls `createStudies`. */
export const studiesScript = (studies, shared) => () => {
  const research = createStudies({ telemetry: setupWith().telemetry, ...shared, studies });
  research.setup().catch(() => {});
  return research;
};

/** A background that calls `createStudy` for each of these setups, by name. */
export const singlesScript = (setups) => () =>
  Object.fromEntries(
    Object.entries(setups).map(([activeExperimentName, setup]) => {
      const study = createStudy(setupWith({ activeExperimentName, ...setup }));
      study.setup().catch(() => {});
      return [activeExperimentName, study];
    }),
  );

/**
 * Starts any background in a simulated browser, and adds `pingsOf(name)` and `labels(name)` to it.
 */
export async function simulateAddon(background, { reply, onOperation, ...options } = {}) {
  const sim = simulateBrowser({ now: START, seed: 1, background, ...options });
  sim.pingsOf = (name) =>
    sim.pings.filter(({ payload }) => payload.study_name === name).sort((a, b) => a.seq - b.seq);
  Object.assign(sim, { labels: (name) => sim.pingsOf(name).map(labelOf), onOperation });
  if (reply) sim.reply = reply;
  await sim.start();
  return sim;
}

/** Lets hours pass, and stops the background before each. */
export async function idle(sim, hours) {
  for (let hour = 0; hour < hours; hour++) {
    sim.stopBackground();
    await sim.advance(HOUR);
  }
}

/** Counts the browser's operations from now on, by name. */
export function countOperations(sim) {
  const counts = {};
  sim.onOperation = (name, phase) => {
    if (phase === "before") counts[name] = (counts[name] ?? 0) + 1;
  };
  return counts;
}

/** Makes every operation of `store` (IndexedDB) or `local` (storage.local) fail, or hang. */
export const broken = (which, how) => (name, phase) => {
  if (phase !== "before" || !new RegExp(`^(${which})\\.`).test(name)) return undefined;
  if (how === "hangs") return new Promise(() => {});
  throw new Error("injected");
};

/**
 * Counts an idle day's wakes and operations with this many studies, stopping the background hourly.
 */
export async function idleDay(count) {
  const studies = Array.from({ length: count }, (_, n) => [`s${n}`, studyWith()]);
  const sim = await simulateAddon(studiesScript(Object.fromEntries(studies)));
  const counts = countOperations(sim);
  await idle(sim, 24);
  return { wakes: sim.wakes, operations: Object.values(counts).reduce((sum, each) => sum + each) };
}

/** Makes every operation of `store` or `local` take this long. */
export const slow = (sim, which, ms) => (name, phase) =>
  phase === "before" && name.startsWith(`${which}.`) && sim.sleep(ms);

/** An `onOperation` that makes each operation of this name take a while. */
export const delaying = (sim, operation, ms) => (name, phase) =>
  name === operation && phase === "before" && sim.sleep(ms);

/** Replaces all of `storage.local`, as an add-on's "import" or `clear()` does. */
export function replaceLocal(sim, items = {}) {
  for (const key of Object.keys(sim.local)) delete sim.local[key];
  Object.assign(sim.local, structuredClone(items));
}
