import { createStudy } from "webext-study";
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

/** Starts a study on a simulated browser that also has `study`, `events` and `labels()`. */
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
