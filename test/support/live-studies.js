// Seeded studies whose pings run up to the present, as the monitor meets them.
import { DAY, HOUR } from "../../build/core/base/time.js";
import { dayOf, life, seeded } from "./pings.js";

export const CRASHED = {
  name: "crashed",
  type: "conversion",
  event: "crash",
  role: "guardrail",
  better: "lower",
  largestHarm: 0.03,
};
export const SAVED = { name: "saved", type: "conversion", event: "saved", role: "primary" };
export const ROLLOUT_PLAN = { windowDays: 3, plannedParticipants: 2000, metrics: [CRASHED] };
export const AB_PLAN = { windowDays: 3, plannedParticipants: 2000, metrics: [SAVED, CRASHED] };

/** The config's entry for such a study. */
export const entryOn = (flag, more) => ({
  weightedVariations: [
    { name: "control", weight: 1, flags: { [flag]: false } },
    { name: "new", weight: 1, flags: { [flag]: true } },
  ],
  expire: { days: 14 },
  ...more,
});

/**
 * The pings so far, in the order of their receipt. People enrol evenly over `enrolDays`, for 14 days.
 * @param options `age` is the days since the study began, and `quiet` those since its last ping. `crash`
 * and `saved` have the chance in each of `branches`.
 */
export function liveStudy(study, options = {}) {
  const {
    people = 400,
    age = 2,
    enrolDays = Math.min(age, 7),
    quiet = 0,
    now = Date.now(),
  } = options;
  const {
    crash = [0.02, 0.02],
    saved = [0.2, 0.2],
    branches = ["control", "new"],
    seed = 1,
  } = options;
  const { testing, revokedAfter = Infinity } = options;
  const random = seeded(48_271 * seed);
  const firstDay = (now - Date.parse(dayOf(0))) / DAY - age;
  const weights = Object.fromEntries(branches.map((name) => [name, 1]));
  const lives = Array.from({ length: people }, (_, n) => {
    const place = n % branches.length;
    const since = (enrolDays * n) / people;
    const days = Math.min(14, revokedAfter - since);
    const chance = (odds, event, within) =>
      random() < odds[place] ? [[within * random(), { event, properties: {} }]] : [];
    const data = [
      ...chance(crash, "crash", HOUR / DAY),
      ...chance(saved, "saved", 2),
      ...Array.from({ length: 14 }, (_, day) => [day + random(), { study_state: "active" }]),
    ];
    return life({
      ...{ study, weights, days, testing, branch: branches[place], start: firstDay + since },
      installed: { heartbeat: true, deadline: dayOf(firstDay + since + 14) },
      data: data.filter(([day]) => day < days).sort(([a], [b]) => a - b),
      ending: days < 14 ? "revoked" : "expired",
    });
  });
  const until = new Date(now - quiet * DAY).toISOString();
  return lives
    .flat()
    .filter(({ creationDate }) => creationDate <= until)
    .map((ping) => ({ ...ping, sentAt: ping.creationDate, receivedAt: ping.creationDate }))
    .sort((a, b) => Date.parse(a.receivedAt) - Date.parse(b.receivedAt));
}

export const harmfulStudy = (study, options) =>
  liveStudy(study, { crash: [0.02, 0.6], ...options });
