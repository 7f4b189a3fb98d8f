// Studies with no fault, and studies with a gap in their data. Each trial takes one study's random
// numbers, and says what came of it.
import { countingShare, sizesWithLeavers } from "../../build/node/report/statistics/power.js";
import { CLICKED, ERRORS, REMOVED } from "./crowds.js";
import { dayOf } from "./pings.js";
import { at, firstReading, lastJudgement, randomFor, readings } from "./simulated-studies.js";

/** For each thing that a trial says, its mean over so many studies. */
export function sharesOf(trial, runs) {
  return meansOf(Array.from({ length: runs }, (_, run) => trial(randomFor(run))));
}

export function meansOf(outcomes) {
  const mean = (key) => outcomes.reduce((sum, each) => sum + each[key], 0) / outcomes.length;
  return Object.fromEntries(Object.keys(outcomes[0]).map((key) => [key, mean(key)]));
}

const USUAL = { exposed: 0.8, silent: 0.08, removed: 0.03, withdrawn: 0.01, lost: 0.01 };
/** An event that so many meet, after six hours on average. */
const soon = (name, chance, random) =>
  random() < chance ? [at(-6 * Math.log(random()), name)] : [];
const erring = (chance) => ({ sends: ({ random }) => soon("error", chance, random) });

/** As `power --exposed 80%` sizes it, with the losses of real life alike in both branches. */
function sizedStudy({ baseline = 0.2, lift = 0.25, trueLift = lift, guardrail = REMOVED }) {
  const { perBranchFinal } = sizesWithLeavers({ baseline, lift, branches: 2, power: 0.8 });
  return {
    plan: {
      population: "exposed",
      windowDays: 7,
      finalLook: { participants: 2 * perBranchFinal },
      metrics: [{ ...CLICKED, smallestLift: lift }, guardrail],
    },
    people: Math.ceil((2 * perBranchFinal) / countingShare(USUAL.exposed)),
    enrolDays: 14,
    branches: {
      control: { ...USUAL, click: baseline },
      b: { ...USUAL, click: baseline * (1 + trueLift) },
    },
  };
}

export const sizedAtTheEnd = (design) => (random) => {
  const { decision } = lastJudgement(sizedStudy(design), random);
  return { ship: decision === "ship", check: decision === "check" };
};

/** By the first decision other than `wait`, of a study that is read daily. */
export const sizedAndReadDaily = (design) => (random) => {
  let judgement;
  firstReading(
    sizedStudy(design),
    random,
    ({ judge }) => (judgement = judge()).decision !== "wait",
  );
  const { decision, isFinal } = judgement;
  return {
    ship: decision === "ship",
    check: decision === "check",
    earlyStop: decision === "stop" && !isFinal,
  };
};

const shipsOnAnyDay = (study, random) => ({
  ship: !!firstReading(study, random, ({ judge }) => judge().decision === "ship"),
});

/** An A/A study that gets from 80% to 105% of its look's participants, or expires before the look's date. */
export function nearMissWithNoEffect(random) {
  const finalLook = random() < 0.5 ? { participants: 1000 } : { date: dayOf(18) };
  const chances = { ...USUAL, click: 0.2 };
  const study = {
    plan: { population: "exposed", windowDays: 7, finalLook, metrics: [CLICKED] },
    people: Math.round((1000 / 0.79) * (0.8 + 0.25 * random())),
    enrolDays: 7,
    branches: { control: chances, b: chances },
  };
  return shipsOnAnyDay(study, random);
}

/** A guarded rollout that accepts 2 points more than control's 2% of errors, with a final look on day 14. */
export const guardedRollout = (trueHarm) => (random) => {
  const guardrail = { ...ERRORS, largestHarm: 0.02 };
  const study = {
    plan: { windowDays: 3, finalLook: { date: dayOf(14) }, metrics: [guardrail] },
    people: 3000,
    enrolDays: 12,
    heartbeat: false,
    branches: { control: erring(0.02), b: erring(0.02 + trueHarm) },
  };
  return shipsOnAnyDay(study, random);
};

const guarding = (name, type, better, more) => ({
  name,
  type,
  event: name,
  role: "guardrail",
  better,
  ...more,
});
const FIVE_GUARDRAILS = [
  ERRORS,
  REMOVED,
  guarding("hang", "count", "lower"),
  guarding("load", "sum", "lower", { attribute: "ms" }),
  guarding("buy", "conversion", "higher"),
];

/** An A/A study, read every hour for 14 days. Its people enrol at once or over ten days, and evenly or one to four. */
export function falseHarm(random) {
  const chances = {
    ...USUAL,
    click: 0.2,
    sends: ({ within }) => [
      ...soon("error", 0.05, random),
      ...[1, 2, 3].flatMap(() => (random() < 0.1 ? [at(within(), "hang")] : [])),
      at(within(), "load", { ms: Math.round(100 / Math.sqrt(random())) }),
      ...(random() < 0.3 ? [at(within(), "buy")] : []),
    ],
  };
  const study = {
    plan: { population: "exposed", windowDays: 7, metrics: [CLICKED, ...FIVE_GUARDRAILS] },
    people: 600,
    enrolDays: random() < 0.5 ? 0 : 10,
    studyDays: 14,
    readUntil: 14,
    heartbeat: false,
    branches: { control: { ...chances, weight: random() < 0.5 ? 1 : 4 }, b: chances },
  };
  return { harm: !!firstReading(study, random, ({ harm }) => harm().length, 1) };
}

/** 2,000 enrol at once, and this share of b meet an error, against 2% of control. */
export const harmFound = (share) => (random) => {
  const study = {
    plan: { population: "exposed", windowDays: 7, metrics: [CLICKED, ERRORS] },
    people: 2000,
    readUntil: 1,
    branches: { control: erring(0.02), b: erring(share) },
  };
  const found = firstReading(study, random, ({ judge }) => judge().rule === "harm", 1);
  return { isFound: !!found, hour: found?.hour ?? Infinity };
};

/**
 * No branch is truly better. Each has about 1,000 participants, and `size` scales the gap between them.
 */
export const GAPS = {
  // Only those who don't click withdraw: 1% of control, and 11% of b.
  erasure: (size) => {
    const chances = (withdrawn) => ({ withdrawn, click: 0.7 / (1 - withdrawn) });
    return { control: chances(0.01), b: chances(0.01 + 0.1 * size) };
  },
  // Half of control is exposed and 40.5% of b, and 30% of each branch click.
  exposure: (size) => {
    const chances = (exposed) => ({ exposed, click: 0.3 / exposed });
    return { population: "exposed", control: chances(0.5), b: chances(0.5 - 0.095 * size) };
  },
  // 40% click, and 30% of control's clicks are lost.
  loss: (size) => ({
    control: { click: 0.4, clickLost: 0.3 * size },
    b: { click: 0.4 },
  }),
  // Times are alike, but b writes 1,000 and above with a comma, which is a fifth of them.
  "unreadable values": (size) => {
    const timing = (comma) => ({
      sends({ random, within }) {
        const ms = Math.round(200 + 1000 * random());
        const text = ms >= 1000 && random() < comma ? ms.toLocaleString("en") : `${ms}`;
        return [at(within(), "load", { ms: text })];
      },
    });
    const metric = { name: "time", type: "sum", attribute: "ms", role: "primary", better: "lower" };
    return { metric, control: timing(0), b: timing(size) };
  },
};

/** Whether such a study gets `ship` when it is over, and on any day. */
export const shippedDespite = (gap, size) => (random) => {
  const { population, metric = CLICKED, ...branches } = gap(size);
  const plan = { population, windowDays: 1, minimumDays: 0, metrics: [metric] };
  const study = { plan, people: 2000, enrolDays: 10, branches };
  const ships = Array.from(readings(study, random), ({ judge }) => judge().decision === "ship");
  return { atTheEnd: ships.at(-1), onAnyDay: ships.includes(true) };
};
