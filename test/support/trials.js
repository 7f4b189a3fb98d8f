// Seeded studies that go through the report's real statistics.
import { createHash } from "node:crypto";
import { whyOutside } from "../../build/core/study/admission.js";
import { chooseBranch } from "../../build/core/study/assignment.js";
import { compare } from "../../build/node/report/statistics/compare.js";
import { noMoments, observe } from "../../build/node/report/statistics/moments.js";
import { sampleSizes } from "../../build/node/report/statistics/power.js";
import { seeded } from "./pings.js";

const DAYS = 28;
const METHOD = { isProportion: false, better: "higher", plannedParticipants: 5000, verdicts: 1 };

export const compared = (strata, method) => compare(strata, { ...METHOD, ...method });

const normal = (random) => Math.sqrt(-2 * Math.log(random())) * Math.cos(2 * Math.PI * random());
const rate = (p) => (random) => +(random() < p);
const add = (moments, value) => observe(moments, { value, denominator: 1, covariate: 0 });

/** `weights` has a set for each equal part of the study. `draw` gets that part's number. */
export const FALSE_VERDICTS = {
  "two branches": { size: 5600, weights: [[1, 1]], draw: rate(0.2), isProportion: true },
  "five branches": { size: 7000, weights: [[1, 1, 1, 1, 1]], draw: rate(0.2), isProportion: true },
  "100 against 900 at a 1% rate": {
    size: 1000,
    weights: [[9, 1]],
    draw: rate(0.01),
    isProportion: true,
  },
  "heavy tails": { size: 5600, weights: [[1, 1]], draw: (random) => Math.exp(2 * normal(random)) },
  "heavy tails, one against nine": {
    size: 5600,
    weights: [[9, 1]],
    draw: (random) => Math.exp(2 * normal(random)),
  },
  "changed weights": {
    size: 5600,
    weights: [
      [9, 1],
      [1, 1],
    ],
    draw: (random, part) => (part ? 1 : 10) * -Math.log(random()),
  },
};

function hasFalseVerdict({ size, weights, draw, isProportion = false }, random) {
  const parts = weights.map((set) => ({
    size: 0,
    groups: set.map(noMoments),
    tickets: set.flatMap((weight, branch) => Array(weight).fill(branch)),
  }));
  const verdicts = weights[0].length - 1;
  for (let day = 0; day < DAYS; day++) {
    const index = Math.floor((day * parts.length) / DAYS);
    const part = parts[index];
    for (
      let n = Math.round((size * day) / DAYS);
      n < Math.round((size * (day + 1)) / DAYS);
      n++, part.size++
    )
      add(
        part.groups[part.tickets[Math.floor(random() * part.tickets.length)]],
        draw(random, index),
      );
    for (let branch = 1; branch <= verdicts; branch++) {
      const strata = parts.map(({ size, groups }) => ({
        size,
        control: groups[0],
        treated: groups[branch],
      }));
      if (["better", "worse"].includes(compared(strata, { isProportion, verdicts }).verdict))
        return true;
    }
  }
  return false;
}

function shareOf(runs, holds) {
  const random = seeded(2027);
  return Array.from({ length: runs }, () => holds(random)).filter(Boolean).length / runs;
}

/** The share of studies with no effect that get a verdict on any day. */
export const falseVerdicts = (trial, runs) =>
  shareOf(runs, (random) => hasFalseVerdict(trial, random));

export const POWERED = {
  "a rate": { design: { baseline: 0.2, lift: 0.25 }, draw: rate },
  "a mean": {
    design: { baseline: 10, sd: 8, lift: 0.1 },
    draw: (mean) => (random) => mean + 8 * normal(random),
  },
};

/** The share of studies that find a true effect, when they reach the size that `power` gives. */
export function powerFound({ design, draw }, runs) {
  const { perBranch, perBranchSequential } = sampleSizes({ branches: 2, power: 0.8, ...design });
  const draws = [design.baseline, design.baseline * (1 + design.lift)].map(draw);
  function run(n, random) {
    const [control, treated] = [noMoments(), noMoments()];
    for (let each = 0; each < n; each++) {
      add(control, draws[0](random));
      add(treated, draws[1](random));
    }
    return compared([{ size: 1, control, treated }], {
      isProportion: !design.sd,
      plannedParticipants: 2 * n,
    });
  }
  return {
    oneLook: shareOf(runs, (random) => run(perBranch, random).interval[0] > 0),
    sequential: shareOf(runs, (random) => run(perBranchSequential, random).verdict === "better"),
  };
}

/** A week at each percent, while the mean falls from week to week as later entrants use the add-on less. */
export const RAMPS = {
  "a rate": {
    percents: [1, 10, 50, 100],
    isProportion: true,
    draw: (week) => rate(0.6 / (1 + week)),
  },
  "a mean": {
    percents: [1, 10, 50, 100],
    isProportion: false,
    draw: (week) => (random) => (-20 * Math.log(random())) / 2 ** week,
  },
};

/** The same for a study that ramps. The library's own hashes say who enters when, and in which branch. */
export function falseVerdictsInRamp({ percents, isProportion, draw }, runs, clients = 3000) {
  const variations = ["control", "treated"].map((name) => ({ name, weight: 1 }));
  return shareOf(runs, (random) => {
    const days = Array.from({ length: DAYS }, () => []);
    for (let n = 0; n < clients; n++) {
      const [client, clientId] = [{ id: `${random()}`, traits: {} }, `${random()}`];
      const week = percents.findIndex((percent) => !whyOutside("ramp", { percent }, client, 0));
      const digest = createHash("sha256").update(`ramp${clientId}`).digest();
      const day = 7 * week + Math.floor(random() * 7);
      days[day].push([chooseBranch(variations, digest), draw(week)(random)]);
    }
    const groups = { size: 1, control: noMoments(), treated: noMoments() };
    return days.some((entrants) => {
      for (const [branch, value] of entrants) add(groups[branch], value);
      return ["better", "worse"].includes(compared([groups], { isProportion }).verdict);
    });
  });
}
