// Seeded studies whose pings go through the report's real fold and decision, and are read every day.
import { Fold } from "../../build/node/report/folding/fold.js";
import { checkPlan } from "../../build/node/report/plan.js";
import { judge } from "../../build/node/report/report.js";
import { sampleSizes } from "../../build/node/report/statistics/power.js";
import { CLICKED, REMOVED } from "./crowds.js";
import { dayOf, seeded } from "./pings.js";
import { shareOf } from "./trials.js";

const HOURS = Array.from({ length: 24 * 100 }, (_, hour) => dayOf(hour / 24));
const WEIGHTS = { control: 1, b: 1 };

/**
 * What one person sends, as `[hours since enrolment, data, more]`. A lost ping takes its number all the same.
 * @param chances Of each thing that can befall them.
 */
function lifeOf(chances, windowDays, random) {
  const { exposed = 1, click = 0, silent = 0, removed = 0, withdrawn = 0, lost = 0 } = chances;
  const hours = 24 * windowDays;
  const within = () => Math.floor(random() * hours);
  const state = (hour, study_state, more) => [hour, { study_state }, more];
  const pings = [];
  if (random() < exposed) {
    pings.push(state(0, "exposed"));
    const isLost = random() < (chances.clickLost ?? 0);
    if (random() < click) pings.push([within(), { event: "click", properties: {} }, { isLost }]);
    if (chances.sends) pings.push([within(), chances.sends(random)]);
  }
  for (let hour = 0; hour < hours; hour += 96) pings.push(state(hour, "active"));
  pings.sort(([a], [b]) => a - b);
  const fate = random();
  const leftAt = fate < silent + removed + withdrawn ? within() : Infinity;
  const sent = pings
    .filter(([hour]) => hour <= leftAt)
    .map((ping) => (random() < lost ? [...ping.slice(0, 2), { isLost: true }] : ping));
  const last = [
    [silent, []],
    [silent + removed, [state(leftAt, "user-disable", { seq: null })]],
    [silent + removed + withdrawn, [[leftAt, {}, { type: "deletion-request" }]]],
    [1, [state(hours, "expired")]],
  ].find(([upTo]) => fate < upTo)[1];
  const installed = state(0, "installed", { weights: WEIGHTS, heartbeat: true });
  return [state(0, "enter"), installed, ...sent, ...last];
}

/** Yields the decision at the end of each day, until the last participant's window is over. */
function* decisionsOf({ plan: given, perDay, days, control, b }, random) {
  const plan = checkPlan(given);
  const fold = new Fold([], { plan });
  const byDay = Array.from({ length: days + plan.windowDays + 1 }, () => []);
  let people = 0;
  for (const [day, arrivals] of byDay.entries()) {
    for (let n = 0; day < days && n < perDay; n++) {
      const [branch, clientId] = [random() < 0.5 ? "control" : "b", `${1e6 + people++}`];
      const start = 24 * day + Math.floor((24 * n) / perDay);
      lifeOf({ control, b }[branch], plan.windowDays, random).forEach(([hour, data, more], seq) => {
        if (more?.isLost) return;
        const [type, time] = [
          data.event ? "shield-study-addon" : "shield-study",
          HOURS[start + hour],
        ];
        const payload = { study_name: "trial", branch, data };
        const ping = {
          id: `${seq}`,
          type,
          creationDate: time,
          receivedAt: time,
          clientId,
          seq,
          payload,
          ...more,
        };
        byDay[Math.floor((start + hour) / 24)].push(ping);
      });
    }
    for (const ping of arrivals) fold.add(ping, 0);
    const reading = { studies: fold.finish(), pings: 1, badLines: 0, unopened: 0 };
    const { facts, judgement } = judge("trial", reading, { plan });
    yield { ...judgement, isFinal: facts.isFinal };
  }
}

function firstDecision(trial, random) {
  for (const reading of decisionsOf(trial, random)) if (reading.decision !== "wait") return reading;
}

/**
 * Studies as `init` plans them and `power` sizes them, with the losses of real life alike in both
 * branches. Gives their shares by the first decision other than `wait`.
 * @param hasEffect Whether b's true lift is the plan's `smallestLift`, or 0.
 */
export function cleanDecisions(runs, { baseline = 0.2, lift = 0.25, hasEffect = true } = {}) {
  const { perBranchFinal } = sampleSizes({ baseline, lift, branches: 2, power: 0.8 });
  const usual = { exposed: 0.8, silent: 0.08, removed: 0.03, withdrawn: 0.01, lost: 0.01 };
  const trial = {
    plan: {
      population: "exposed",
      windowDays: 7,
      finalLook: { participants: 2 * perBranchFinal },
      metrics: [{ ...CLICKED, smallestLift: lift }, REMOVED],
    },
    // The final look then comes on about the 28th day.
    perDay: Math.round(perBranchFinal / 8),
    days: 28,
    control: { ...usual, click: baseline },
    b: { ...usual, click: baseline * (hasEffect ? 1 + lift : 1) },
  };
  const random = seeded(2027);
  const firsts = Array.from({ length: runs }, () => firstDecision(trial, random));
  const share = (holds) => firsts.filter(holds).length / runs;
  return {
    check: share(({ decision }) => decision === "check"),
    ship: share(({ decision }) => decision === "ship"),
    earlyStop: share(({ decision, isFinal }) => decision === "stop" && !isFinal),
  };
}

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
      sends(random) {
        const ms = Math.round(200 + 1000 * random());
        const text = ms >= 1000 && random() < comma ? ms.toLocaleString("en") : `${ms}`;
        return { event: "load", properties: { ms: text } };
      },
    });
    const metric = { name: "time", type: "sum", attribute: "ms", role: "primary", better: "lower" };
    return { metric, control: timing(0), b: timing(size) };
  },
};

/** The shares of such studies that get `ship` when they are over, and on any day. */
export function shippedDespite(gap, size, runs) {
  const { population, metric = CLICKED, ...branches } = gap(size);
  const trial = {
    plan: { population, windowDays: 1, metrics: [metric] },
    perDay: 200,
    days: 10,
    ...branches,
  };
  let atTheEnd = 0;
  const onAnyDay = shareOf(runs, (random) => {
    const ships = Array.from(decisionsOf(trial, random), ({ decision }) => decision === "ship");
    atTheEnd += ships.at(-1);
    return ships.includes(true);
  });
  return { atTheEnd: atTheEnd / runs, onAnyDay };
}
