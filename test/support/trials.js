// Seeded studies that go through the report's real statistics.
import { createHash } from "node:crypto";
import { whyOutside } from "../../build/core/config-studies/admission.js";
import { chooseBranch } from "../../build/core/study/assignment.js";
import { compare } from "../../build/node/report/statistics/compare.js";
import { noMoments, observe } from "../../build/node/report/statistics/moments.js";
import { sampleSizes } from "../../build/node/report/statistics/power.js";
import { seeded } from "./pings.js";

const DAYS = 28;

/** With `isFinal`, these strata are also the final look's. */
export function compared(strata, { kind = "mean", verdicts = 1, isFinal, ...method } = {}) {
  const sample = { strata, kind, verdicts };
  const usual = { better: "higher", plannedParticipants: 5000, hasFinalLook: !!isFinal };
  return compare(sample, { ...usual, ...method }, isFinal ? sample : undefined);
}

/** Whether a study has a verdict on this day. With a final look, that is on the last. */
function hasVerdictOn(day, strata, { kind, verdicts, hasFinalLook = false }) {
  const isFinal = hasFinalLook && day === DAYS - 1;
  const { verdict } = compared(strata, { kind, verdicts, hasFinalLook, isFinal });
  return verdict === "better" || verdict === "worse";
}

const normal = (random) => Math.sqrt(-2 * Math.log(random())) * Math.cos(2 * Math.PI * random());
const rate = (p) => (random) => +(random() < p);
const add = (moments, value, denominator = 1) =>
  observe(moments, { value, denominator, covariate: 0 });

/** `weights` has a set for each equal part of the study. `draw` gets that part's number. */
export const FALSE_VERDICTS = {
  "two branches": { size: 5600, weights: [[1, 1]], draw: rate(0.2), kind: "proportion" },
  "five branches": { size: 7000, weights: [[1, 1, 1, 1, 1]], draw: rate(0.2), kind: "proportion" },
  "100 against 900 at a 1% rate": {
    size: 1000,
    weights: [[9, 1]],
    draw: rate(0.01),
    kind: "proportion",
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
  "a steep ramp of the weights": {
    size: 11_200,
    weights: [
      [99, 1],
      [19, 1],
      [4, 1],
      [1, 1],
    ],
    draw: (random, part) => rate(0.6 / (1 + part))(random),
    kind: "proportion",
  },
};

function hasFalseVerdict({ size, weights, draw, kind, hasFinalLook }, random) {
  const parts = weights.map((set) => ({
    groups: set.map(noMoments),
    tickets: set.flatMap((weight, branch) => Array(weight).fill(branch)),
  }));
  const verdicts = weights[0].length - 1;
  for (let day = 0; day < DAYS; day++) {
    const index = Math.floor((day * parts.length) / DAYS);
    const part = parts[index];
    for (let n = Math.round((size * day) / DAYS); n < Math.round((size * (day + 1)) / DAYS); n++)
      add(
        part.groups[part.tickets[Math.floor(random() * part.tickets.length)]],
        draw(random, index),
      );
    for (let branch = 1; branch <= verdicts; branch++) {
      const strata = parts.map(({ groups }) => ({ control: groups[0], treated: groups[branch] }));
      if (hasVerdictOn(day, strata, { kind, verdicts, hasFinalLook })) return true;
    }
  }
  return false;
}

export function shareOf(runs, holds) {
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
  const { perBranch, perBranchSequential, perBranchFinal } = sampleSizes({
    branches: 2,
    power: 0.8,
    ...design,
  });
  const draws = [design.baseline, design.baseline * (1 + design.lift)].map(draw);
  function run(n, random, method) {
    const [control, treated] = [noMoments(), noMoments()];
    for (let each = 0; each < n; each++) {
      add(control, draws[0](random));
      add(treated, draws[1](random));
    }
    return compared([{ control, treated }], { kind: design.sd ? "mean" : "proportion", ...method });
  }
  const wins = (n, method) =>
    shareOf(runs, (random) => run(n, random, method).verdict === "better");
  return {
    oneLook: shareOf(runs, (random) => run(perBranch, random).interval[0] > 0),
    sequential: wins(perBranchSequential, { plannedParticipants: 2 * perBranchSequential }),
    final: wins(perBranchFinal, { isFinal: true }),
  };
}

/** A week at each percent, while the mean falls from week to week as later entrants use the add-on less. */
export const RAMPS = {
  "a rate": {
    percents: [1, 10, 50, 100],
    kind: "proportion",
    draw: (week) => rate(0.6 / (1 + week)),
  },
  "a mean": {
    percents: [1, 10, 50, 100],
    draw: (week) => (random) => (-20 * Math.log(random())) / 2 ** week,
  },
};

/** The same for a study that ramps. The library's own hashes say who enters when, and in which branch. */
export function falseVerdictsInRamp({ percents, kind, draw, hasFinalLook }, runs, clients = 3000) {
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
    const groups = { control: noMoments(), treated: noMoments() };
    return days.some((entrants, day) => {
      for (const [branch, value] of entrants) add(groups[branch], value);
      return hasVerdictOn(day, [groups], { kind, hasFinalLook });
    });
  });
}

/** A participant's value and denominator, given the chance of an event. */
const LIFTS = {
  proportion: (p, random) => [+(random() < p)],
  // A few buy, each of them one to three times, and spend a log-normal sum on each.
  ratio(p, random) {
    const orders = random() < p ? Math.ceil(3 * random()) : 0;
    const spent = Array.from({ length: orders }, () => Math.exp(normal(random) / 2));
    return [spent.reduce((a, b) => a + b, 0), orders];
  },
};

/**
 * Of the lift intervals that are given, the share that covers the truth.
 * @param events How many of each branch's 500 are expected to convert, or to buy.
 */
export function liftCoverage(kind, events, runs) {
  const truth = kind === "ratio" ? 0 : events[1] / events[0] - 1;
  const random = seeded(2027);
  const intervals = Array.from({ length: runs }, () => {
    const [control, treated] = events.map((expected) => {
      const moments = noMoments();
      for (let n = 0; n < 500; n++) add(moments, ...LIFTS[kind](expected / 500, random));
      return moments;
    });
    return compared([{ control, treated }], { kind }).liftInterval;
  }).filter(Boolean);
  return intervals.filter(([low, high]) => low <= truth && truth <= high).length / intervals.length;
}
