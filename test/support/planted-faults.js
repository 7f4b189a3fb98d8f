// Studies in which something is wrong, as `simulated-studies.js` takes them. `size` scales the fault.
import { CLICKED, ERRORS, REMOVED } from "./crowds.js";
import { dayOf } from "./pings.js";
import { at, lastJudgement } from "./simulated-studies.js";

const CLICKS = { name: "clicks", type: "count", event: "click", role: "primary" };
const planOf = (metrics, more) => ({ windowDays: 7, ...more, metrics });

/** Where nothing else is said, 2,000 enrol at once, 20% of control click, and 30% of b. */
const win = (control, b, more) => ({
  plan: planOf([CLICKED]),
  people: 2000,
  branches: { control: { click: 0.2, ...control }, b: { click: 0.3, ...b } },
  ...more,
});
const only = (control, b, more) => win({ click: 0, ...control }, { click: 0, ...b }, more);

const once = (name, chanceOf) => ({
  sends: (person) => (person.random() < chanceOf(person) ? [at(person.within(), name)] : []),
});
/** Events that come by chance, so many a day. */
const daily = (name, days, rateOn) => ({
  sends(person) {
    const events = [];
    for (let day = 0; day < days; day++) {
      const gap = () => -Math.log(person.random()) / rateOn(day, person);
      for (let time = gap(); time < 1; time += gap()) events.push(at(24 * (day + time), name));
    }
    return events;
  },
});
const away = (share, from, until) => ({
  isAway: ({ random }) =>
    random() < share ? (hour) => hour >= 24 * from && hour < 24 * until : undefined,
});
const leavers = (size, heartbeat) =>
  win(
    {},
    { click: 0.4, ...away(0.25 * size, 2, Infinity) },
    { heartbeat, studyDays: 14, readUntil: 8.5 },
  );

/** None of these should get a plain `ship`. */
export const FAULTS = {
  "40% crash against 1%, on day 5": (size) =>
    win(
      once("error", () => 0.01),
      once("error", () => 0.01 + 0.39 * size),
      {
        plan: planOf([CLICKED, ERRORS]),
        readUntil: 5,
      },
    ),
  "the same, at the end": (size) => ({
    ...FAULTS["40% crash against 1%, on day 5"](size),
    readUntil: 8,
  }),
  "a winner is -95% in a segment of a fifth": (size) =>
    only(
      { click: 0.2 },
      once("click", ({ traits }) => (traits.isFirefox ? 0.2 * (1 - 0.95 * size) : 0.35)),
      {
        plan: planOf([CLICKED], { segments: ["isFirefox"] }),
        people: 6000,
        traits: (random) => ({ isFirefox: random() < 0.2 }),
      },
    ),
  "a winner is -60% on a secondary metric": (size) =>
    win(
      once("buy", () => 0.2),
      once("buy", () => 0.2 * (1 - 0.6 * size)),
      {
        plan: planOf([CLICKED, { name: "bought", type: "conversion", event: "buy" }]),
      },
    ),
  "three times the clicks for two days, then 15% fewer": (size) =>
    only(
      daily("click", 14, () => 0.4),
      daily("click", 14, (day) => 0.4 * (1 + (day < 2 ? 2 : -0.15) * size)),
      { plan: planOf([CLICKS], { windowDays: 14 }) },
    ),
  "a gain on weekdays and a loss at weekends, read on Wednesday": (size) =>
    only(
      { click: 0.2 },
      once("click", ({ start }) => 0.2 + (start < 5 * 24 ? 0.08 : -0.2) * size),
      { plan: planOf([CLICKED], { windowDays: 1 }), people: 7000, enrolDays: 7, readUntil: 3 },
    ),
  "25% of a winner leave unseen on day 2, with heartbeats": (size) => leavers(size, true),
  "the same without": (size) => ({
    ...leavers(size, false),
    // With no heartbeat, only a newcomer moves the report's clock past the others' windows.
    enrolDays: 9,
    people: 12_000,
  }),
  "30% of a branch pause for five days, and so have fewer errors": (size) => {
    const errors = daily("error", 7, () => 0.5);
    const metric = { ...ERRORS, type: "count", role: "primary" };
    return only(errors, { ...errors, ...away(0.3 * size, 1, 6) }, { plan: planOf([metric]) });
  },
  "twice the removals, at 22% of the planned size": (size) =>
    win(
      { removed: 0.018 },
      { click: 0.4, removed: 0.018 + 0.02 * size },
      {
        plan: planOf([CLICKED, { ...REMOVED, largestHarm: 0.01 }], {
          finalLook: { participants: 3594 },
        }),
        people: 790,
        studyDays: 14,
        readUntil: 8,
      },
    ),
  "0.5% are bots, with a cap of 0.999 and a true +20%": (size) => {
    const spending = (mean) => ({
      sends: ({ random, within }) => [
        at(within(), "use", { n: random() < 0.005 * size ? 1000 : -mean * Math.log(random()) }),
      ],
    });
    const metric = { name: "use", type: "sum", attribute: "n", cap: 0.999, role: "primary" };
    return only(spending(5), spending(6), { plan: planOf([metric]), people: 4000 });
  },
  "a steady +6%, with a smallestLift of 20%": (size) =>
    only(
      daily("click", 7, () => 1),
      daily("click", 7, () => 1 + 0.06 * size),
      {
        plan: planOf([{ ...CLICKS, smallestLift: 0.2 }]),
      },
    ),
};

const BY_DATE = planOf([CLICKED], { finalLook: { date: dayOf(10) } });
const brokenAtFirst = (size) => ({
  neverEnrols: ({ start, random }) => start < 48 && random() < size,
});

/** Each of these has a true winner, which something harmless used to hold up. */
export const OBSTACLES = {
  nothing: () => win(),
  "24% against 20% of 3,594, and 1% withdraw": (size) =>
    win(
      { withdrawn: 0.01 * size },
      { click: 0.24, withdrawn: 0.01 * size },
      {
        plan: planOf([CLICKED], { finalLook: { participants: 3594 } }),
        people: 3594,
      },
    ),
  "the same, and the look's date is after the last expiry": () =>
    win({}, { click: 0.24 }, { plan: BY_DATE, people: 3594 }),
  "a losing third branch has more withdrawals": (size) => {
    const { branches, ...study } = win();
    return {
      ...study,
      people: 3000,
      branches: { ...branches, c: { click: 0.2, withdrawn: 0.2 * size } },
    };
  },
  "enrolment was broken for two days, with enrolledFrom": (size) =>
    win({}, brokenAtFirst(size), {
      plan: planOf([CLICKED], { enrolledFrom: dayOf(2) }),
      people: 3000,
      enrolDays: 6,
    }),
  "nobody meets the guardrail": () => win({}, {}, { plan: planOf([CLICKED, ERRORS]) }),
  "the collector is down for three days": (size) => {
    const end = 24 * (1 + 3 * size);
    return win(
      {},
      { click: 0.28 },
      {
        plan: planOf([CLICKED], { windowDays: 3, finalLook: { participants: 1900 } }),
        studyDays: 8,
        arrival: (hour, random) =>
          hour >= 24 && hour < end ? end + Math.floor(12 * random()) : hour,
      },
    );
  },
};

export const outcomeOf = (study) => (random) => {
  const { decision, cautions } = lastJudgement(study, random);
  const isShipped = decision === "ship";
  return {
    ship: isShipped,
    plainShip: isShipped && !cautions.length,
    plainStop: decision === "stop" && !cautions.length,
  };
};
