// How often the report is wrong, by seeded simulation through its own code.
import { sampleSizes } from "../build/node/report/statistics/power.js";
import { cleanDecisions, GAPS, shippedDespite } from "../test/support/decision-trials.js";
import {
  FALSE_VERDICTS,
  falseVerdicts,
  falseVerdictsInRamp,
  liftCoverage,
  POWERED,
  powerFound,
  RAMPS,
} from "../test/support/trials.js";
import { figure } from "./figures.js";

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

function cleanStudies() {
  for (const [baseline, lift] of [
    [0.2, 0.25],
    [0.6, 0.1],
  ]) {
    const kind = `clean studies of a ${100 * baseline}% rate`;
    const { check, earlyStop, ship } = cleanDecisions(WHOLE_RUNS, { baseline, lift });
    share(`${kind} with a true lift that first get check`, check, { atMost: 10, aim: 5 });
    share("  that get stop before their final look", earlyStop, { atMost: 5 });
    share("  that first get ship", ship);
  }
  const { check, earlyStop } = cleanDecisions(WHOLE_RUNS, { hasEffect: false });
  share("clean studies with no effect that first get check", check, { atMost: 10, aim: 5 });
  share("  that get stop before their final look", earlyStop);
}

function studiesWithGaps() {
  for (const [kind, gap] of Object.entries(GAPS)) {
    for (const [size, targets] of [[1, { atMost: 6 }], [0.5]]) {
      const { atTheEnd, onAnyDay } = shippedDespite(gap, size, WHOLE_RUNS);
      share(
        `shipped with uneven ${kind}${size < 1 ? " of half the size" : ""}, on any day`,
        onAnyDay,
        targets,
      );
      share("  at the end", atTheEnd, targets);
    }
  }
}

export function verdicts() {
  aaStudies();
  power();
  coverage();
  cleanStudies();
  studiesWithGaps();
}
