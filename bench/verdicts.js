// How often the report is wrong, by seeded simulation through its own code.
import { once } from "node:events";
import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import { sampleSizes } from "../build/node/report/statistics/power.js";
import { meansOf } from "../test/support/decision-trials.js";
import {
  FALSE_VERDICTS,
  falseVerdicts,
  falseVerdictsInRamp,
  liftCoverage,
  POWERED,
  powerFound,
  RAMPS,
} from "../test/support/trials.js";
import { figure, median } from "./figures.js";
import { ROWS } from "./verdict-rows.js";

const RUNS = 4000;
/** A study that goes through the fold and the decision takes a hundred times as long. */
const WHOLE_RUNS = 1000;

const share = (name, ours, targets) => figure(name, { ours: 100 * ours, unit: "%", ...targets });

function aaStudies() {
  for (const hasFinalLook of [false, true]) {
    const look = hasFinalLook ? ", and a final look" : "";
    for (const [kind, trial] of Object.entries(FALSE_VERDICTS))
      share(`false verdicts with ${kind}${look}`, falseVerdicts({ ...trial, hasFinalLook }, RUNS), {
        atMost: 5,
      });
    for (const [kind, ramp] of Object.entries(RAMPS))
      share(
        `false verdicts on ${kind} that drifts during a ramp${look}`,
        falseVerdictsInRamp({ ...ramp, hasFinalLook }, RUNS),
        { atMost: 5 },
      );
  }
}

function power() {
  for (const [kind, trial] of Object.entries(POWERED)) {
    for (const [how, found] of Object.entries(powerFound(trial, RUNS)))
      share(`effects found in ${kind}, ${how}`, found, { atLeast: 78 });
    const { perBranchFinal, perBranch } = sampleSizes({ branches: 2, power: 0.8, ...trial.design });
    figure(`perBranchFinal against perBranch, for ${kind}`, {
      ours: perBranchFinal,
      peer: perBranch,
      unit: "participants",
      atMost: 1.1,
    });
  }
}

function coverage() {
  for (const events of [
    [5, 5],
    [5, 30],
    [30, 5],
    [10, 15],
    [15, 15],
    [30, 30],
  ])
    share(
      `a conversion's lift covered, with ${events.join(" and ")} events`,
      liftCoverage("proportion", events, RUNS),
      { atLeast: 93 },
    );
  for (const buyers of [
    [15, 15],
    [15, 30],
    [30, 30],
  ])
    share(
      `a ratio's lift covered, with ${buyers.join(" and ")} buyers`,
      liftCoverage("ratio", buyers, RUNS),
    );
}

async function wholeStudies() {
  const workers = Array.from(
    { length: availableParallelism() },
    () => new Worker(new URL("verdict-worker.js", import.meta.url)),
  );
  const allRuns = Array.from({ length: WHOLE_RUNS }, (_, run) => run);
  for (const [row, [title, , figures]] of ROWS.entries()) {
    const shares = workers.map(async (worker, index) => {
      worker.postMessage({ row, runs: allRuns.filter((run) => run % workers.length === index) });
      return (await once(worker, "message"))[0];
    });
    const outcomes = (await Promise.all(shares)).flat();
    const means = meansOf(outcomes);
    for (const [key, [label, targets]] of Object.entries(figures))
      share(`${title}: ${label}`, means[key], targets);
    if ("hour" in means)
      figure(`${title}: the median`, {
        ours: median(outcomes.map(({ hour }) => hour)),
        unit: "hours",
      });
  }
  await Promise.all(workers.map((worker) => worker.terminate()));
}

export async function verdicts() {
  await wholeStudies();
  aaStudies();
  power();
  coverage();
}
