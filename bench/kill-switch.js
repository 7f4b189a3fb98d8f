// How long 1,000 simulated browsers go on browsing after a kill switch is published, until they obey it.
import { flagsScript, KILL } from "../test/support/flags.js";
import { HOUR, MINUTE, SECOND, simulateAddon, START } from "../test/support/simulated.js";
import { figure } from "./figures.js";
import { seededRanges } from "./seeded-ranges.js";

const CLIENTS = 1000;
/** When the library gives a request up. */
const TIME_LIMIT = 20 * SECOND;
/** A client that hasn't obeyed by then counts with this figure. */
const GIVE_UP = 24 * HOUR;

/**
 * Each gives, in milliseconds: how long the browser stays open and then closed, how long after its start
 * the network comes up, and how long a request takes. `between` draws evenly from a range.
 */
const HABITS = {
  "stays open": {
    share: 0.4,
    open: () => Infinity,
    networkUp: () => 0,
    request: (between) => between(50, 500),
  },
  "runs briefly": {
    share: 0.4,
    open: (between) => between(2 * MINUTE, 50 * MINUTE),
    closed: (between) => between(MINUTE, 24 * HOUR),
    networkUp: (between) => between(0, 30 * SECOND),
    request: (between) => between(50, 500),
  },
  // A request in four times out.
  "has a slow network": {
    share: 0.2,
    open: (between) => between(20 * MINUTE, 8 * HOUR),
    closed: (between) => between(MINUTE, 16 * HOUR),
    networkUp: (between) => between(0, 60 * SECOND),
    request: (between) => between(2 * SECOND, 26 * SECOND),
  },
};

/** The milliseconds for which one client is browsing between the publication and its obeying. */
async function browsingUntilOff(seed, habit, pollMinutes) {
  const between = seededRanges(seed);
  const sim = await simulateAddon(flagsScript(), { seed, config: { pollMinutes } });
  let [onlineAt, closesAt, offAt] = [START, START + habit.open(between), undefined];
  // The switch comes at some moment while this client is browsing, or while it is closed.
  let publishesAt = START + between(2 * HOUR, 4 * HOUR);
  let browsed = 0;

  sim.onOperation = (name, phase) => {
    const view = sim.local["webext-study.flags.view"];
    if (name === "local.set" && phase === "after" && view.includes("forced")) offAt ??= sim.now;
    if (name !== "download" || phase !== "before") return undefined;
    if (sim.now < onlineAt) throw new Error("no network");
    const takes = habit.request(between);
    return sim.sleep(Math.min(takes, TIME_LIMIT)).then(() => {
      if (takes > TIME_LIMIT) throw new Error("timed out");
    });
  };

  /** Lets time pass up to a moment, or only up to the publication if that comes first. */
  async function passUntil(time) {
    await sim.advance(Math.min(time, publishesAt) - sim.now);
    if (sim.now < publishesAt) return;
    sim.publish({ ...KILL, pollMinutes });
    publishesAt = Infinity;
  }

  while (offAt === undefined && browsed < GIVE_UP) {
    const [from, counts] = [sim.now, publishesAt === Infinity];
    await passUntil(Math.min(closesAt, from + 10 * MINUTE));
    if (counts) browsed += (offAt ?? sim.now) - from;
    if (sim.now < closesAt) continue;
    sim.kill();
    const opensAt = sim.now + habit.closed(between);
    while (sim.now < opensAt) await passUntil(opensAt);
    [onlineAt, closesAt] = [opensAt + habit.networkUp(between), opensAt + habit.open(between)];
    await sim.start();
  }
  sim.kill();
  return browsed;
}

export async function killSwitch() {
  const habits = Object.values(HABITS).flatMap((habit) => Array(habit.share * CLIENTS).fill(habit));
  for (const pollMinutes of [undefined, 5]) {
    const minutes = [];
    for (const [seed, habit] of habits.entries())
      minutes.push((await browsingUntilOff(seed, habit, pollMinutes)) / MINUTE);
    minutes.sort((a, b) => a - b);
    const period = pollMinutes ?? 60;
    for (const [percent, atMost] of [[50], [99, period + 10]])
      figure(`until ${percent}% have obeyed a kill switch, polling every ${period} minutes`, {
        ours: minutes[(CLIENTS * percent) / 100 - 1],
        unit: "minutes of browsing",
        atMost,
      });
  }
}
