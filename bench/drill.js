// Harm to off: the minutes from the first crash until 99% of the running participants are back on the old value.
import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { figure, median } from "./figures.js";

const SEEDS = [1, 2, 3, 4, 5];
const CRASH = 0.6;

/** Its time is simulated, so several can run at once. */
async function rollOut(workerData) {
  const resourceLimits = { maxYoungGenerationSizeMb: 192 };
  const worker = new Worker(new URL("drill-rollout.js", import.meta.url), {
    workerData,
    resourceLimits,
  });
  const [[outcome]] = await Promise.all([once(worker, "message"), once(worker, "exit")]);
  return outcome;
}

export async function drill() {
  const runs = [];
  for (const seed of SEEDS) runs.push(await rollOut({ seed, crash: CRASH }));
  const times = runs.map(({ harmToOff }) => harmToOff);
  figure(`harm to off, the median of ${runs.length} drills`, {
    ours: median(times),
    unit: "minutes",
    atMost: 25,
    aim: 20,
  });
  figure("harm to off, the slowest of them", {
    ours: Math.max(...times),
    unit: "minutes",
    atMost: 30,
  });

  console.log("     Half a day of each of two more rollouts follows, which takes some minutes.");
  const [seed] = SEEDS;
  const [daily, healthy] = await Promise.all([
    rollOut({ seed, crash: CRASH, isReadDaily: true }),
    rollOut({ seed, crash: 0 }),
  ]);
  figure("harm to off in the first drill, against a report that is read once a day", {
    ours: times[0],
    peer: daily.harmToOff,
    unit: "minutes",
  });
  figure("people who crashed in it, against the same", {
    ours: runs[0].crashed,
    peer: daily.crashed,
    unit: "people",
    atMost: 0.25,
  });
  figure("a healthy rollout reaches ship after", {
    ours: healthy.decision === "ship" ? healthy.hours : Infinity,
    unit: "hours",
    atMost: 48,
  });
  figure("rollbacks of that one", {
    ours: Number(healthy.isRolledBack),
    unit: "in all",
    atMost: 0,
  });
}
