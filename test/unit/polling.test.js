// When the config is fetched, and what `status()` says of that.
import assert from "node:assert/strict";
import { connectFlags } from "webext-study/flags";
import {
  beginPoll,
  completePoll,
  failPoll,
  isPollDue,
  pollDueIn,
  skipsCache,
} from "../../build/core/base/poll-schedule.js";
import { StatusError } from "../../build/core/base/signed-file.js";
import {
  DEFAULTS,
  flagsScript,
  KEY,
  KILL,
  remoteWith,
  signedBy,
  simulateFlags,
} from "../support/flags.js";
import { DAY, HOUR, idle, MINUTE, SECOND, START } from "../support/simulated.js";

const isOn = () => connectFlags(DEFAULTS).get("toolbar");

/** The times of the requests from now on. The background is stopped after each if `stops`. */
function requestTimes(sim, { stops } = {}) {
  const times = [];
  sim.onOperation = (name, phase) => {
    if (name !== "download" || phase !== "after") return;
    times.push(sim.now);
    if (stops) sim.stopBackground();
  };
  return times;
}

const gapsInMinutes = (times) => times.slice(1).map((time, at) => (time - times[at]) / MINUTE);

function assertBackOff(times, expected) {
  const gaps = gapsInMinutes(times).slice(0, expected.length);
  assert.equal(gaps.length, expected.length);
  for (const [at, gap] of gaps.entries())
    assert.ok(gap >= expected[at] && gap <= expected[at] * 1.25, `${gaps}`);
}

describe("the config is fetched", () => {
  it("at the first start, after an update, and at a restart five minutes after a good answer", async () => {
    const sim = await simulateFlags({});
    const counts = [sim.requests];
    const later = (ms) => () => sim.advance(ms).then(sim.restart);
    const update = () => sim.update(flagsScript());
    for (const step of [sim.restart, update, later(5 * MINUTE - 1), later(1)]) {
      await step();
      counts.push(sim.requests);
    }
    assert.deepEqual(counts, [1, 1, 2, 2, 3]);
  });

  it("not when a page wakes the background in the first half of the period", async () => {
    const sim = await simulateFlags({});
    await sim.advance(29 * MINUTE);
    sim.stopBackground();
    await connectFlags(DEFAULTS).status();
    await sim.advance(0);
    assert.equal(sim.requests, 1);
  });

  for (const [bundled, inConfig, requests, wakes] of [
    [undefined, undefined, 25, 24],
    [10, undefined, 145, 144],
    [1440, undefined, 3, 24],
    [undefined, 5, 289, 288],
    [10, 1440, 3, 24],
  ]) {
    it(`${requests} times in a day, with pollMinutes ${bundled} in the add-on and ${inConfig} in the config`, async () => {
      const remote = remoteWith([KEY], { pollMinutes: bundled });
      const sim = await simulateFlags({ pollMinutes: inConfig }, { remote });
      await idle(sim, 24);
      assert.deepEqual([sim.requests, sim.wakes, sim.logs], [requests, wakes, []]);
    });
  }

  for (const pollMinutes of [4, 1441, "5", null]) {
    it(`hourly, with a warning, if the config's pollMinutes is ${JSON.stringify(pollMinutes)}`, async () => {
      const sim = await simulateFlags({ ...KILL, pollMinutes });
      await idle(sim, 3);
      assert.deepEqual([sim.requests, await isOn()], [4, false]);
      assert.match(sim.logs.join(), /config\.pollMinutes must be a number from 5 to 1440/);
    });
  }

  it("hourly again once the config has dropped its pollMinutes", async () => {
    const sim = await simulateFlags({ pollMinutes: 5 });
    const times = requestTimes(sim);
    sim.publish({});
    await idle(sim, 2);
    assert.deepEqual(times, [START + 5 * MINUTE, START + 65 * MINUTE]);
  });

  it("even if the clock is put back by a year", async () => {
    const sim = await simulateFlags({});
    sim.publish(KILL);
    sim.setClock(START - 365 * DAY);
    await idle(sim, 1);
    assert.equal(await isOn(), false);
  });

  it("even if the add-on clears its alarms as it starts", async () => {
    const sim = await simulateFlags({});
    sim.clearAlarms();
    await sim.advance(5 * SECOND);
    sim.publish(KILL);
    await idle(sim, 1);
    assert.equal(await isOn(), false);
  });
});

describe("a failed poll is tried again", () => {
  const failures = {
    "the host is down": [null],
    "the host serves a maintenance page": ["<h1>Back soon</h1>"],
    "the background is stopped during each request": [{}, { stops: true }],
  };
  for (const [why, [served, options]] of Object.entries(failures)) {
    it(`after 1, 2, 4 minutes and so on, up to the period, if ${why}`, async () => {
      const sim = await simulateFlags({});
      sim.publish(served);
      const times = requestTimes(sim, options);
      await idle(sim, 6);
      assertBackOff(times, [1, 2, 4, 8, 16, 32]);
      assert.deepEqual(gapsInMinutes(times).slice(6, 8), [60, 60]);
    });
  }

  it("at least as often as the config's pollMinutes", async () => {
    const sim = await simulateFlags({ pollMinutes: 5 });
    sim.publish(null);
    const times = requestTimes(sim);
    await idle(sim, 1);
    assertBackOff(times, [1, 2, 4, 5, 5]);
  });

  it("at times that differ between clients", async () => {
    const gaps = new Set();
    for (let late = 0; late < 10; late++) {
      const sim = await simulateFlags(null, {}, { now: START + late });
      const times = requestTimes(sim);
      await sim.advance(2 * MINUTE);
      gaps.add(Math.round((times[0] - START) / SECOND));
    }
    assert.ok(gaps.size >= 5, `${[...gaps]}`);
  });

  it("from one minute again, once a poll has succeeded", async () => {
    const sim = await simulateFlags(null);
    await idle(sim, 3);
    sim.publish({});
    await idle(sim, 1);
    sim.publish(null);
    const times = requestTimes(sim);
    await idle(sim, 2);
    assertBackOff(times, [1, 2]);
  });

  const interruptions = {
    "a restart": (sim) => sim.restart(),
    "a restart after 40 minutes": (sim) => (sim.kill(), sim.advance(40 * MINUTE).then(sim.start)),
    "a night with the browser closed": (sim) => (sim.kill(), sim.advance(DAY).then(sim.start)),
    "a night's sleep": async (sim) => {
      const { requests } = sim;
      sim.setClock(sim.now + DAY);
      while (sim.requests === requests) await sim.advance(10 * SECOND);
    },
  };
  for (const [what, interrupt] of Object.entries(interruptions)) {
    it(`within two minutes if the network comes up late after ${what}, even after a long outage`, async () => {
      const sim = await simulateFlags(null);
      await idle(sim, 5);
      await sim.flags.refresh();
      await interrupt(sim);
      await sim.advance(10 * SECOND);
      sim.publish(KILL);
      sim.stopBackground();
      await sim.advance(110 * SECOND);
      assert.equal(await isOn(), false);
    });
  }

  it("not after setRemoteAllowed(false), nor at a restart", async () => {
    const sim = await simulateFlags(null);
    await sim.flags.setRemoteAllowed(false);
    await idle(sim, 1);
    await sim.restart();
    assert.equal(sim.requests, 1);
  });
});

describe("the schedule of polls", () => {
  const failed = (retryAfter, period = HOUR, last = undefined) =>
    failPoll(beginPoll(last, period, START), new StatusError(503, retryAfter), period, START);

  for (const [retryAfter, minutes, period] of [
    ["600", 10],
    [new Date(START + 20 * MINUTE).toUTCString(), 20],
    ["1800", 30, 5 * MINUTE],
    ["7200", 120, DAY],
    ["31536000", 60],
    ...["5", "0", "-1", "soon", null].map((text) => [text, 1]),
  ]) {
    it(`waits about ${minutes} minutes after Retry-After: ${retryAfter}`, () => {
      const wait = pollDueIn(failed(retryAfter, period), period ?? HOUR, START);
      assertBackOff([0, wait], [minutes]);
    });
  }

  it("lets no early wake poll before Retry-After, even after many failures", () => {
    const poll = failed("2700", HOUR, { at: START - HOUR, tries: 20, error: "down" });
    assert.equal(isPollDue(poll, HOUR, START + 44 * MINUTE), false);
  });

  it("goes past the HTTP cache at first, after a failure, and once a day while the body is the same", () => {
    const reloads = [];
    let poll;
    for (let hour = 0; hour < 80; hour++) {
      const now = START + hour * HOUR;
      poll = beginPoll(poll, HOUR, now);
      if (skipsCache(poll, now)) reloads.push(hour);
      poll =
        hour === 30 ? failPoll(poll, "refused", HOUR, now) : completePoll(poll, hour === 40, now);
    }
    assert.deepEqual(reloads, [0, 24, 31, 64]);
  });
});

describe("flags.status()", () => {
  const statusOf = async (sim) => {
    const inPage = await connectFlags(DEFAULTS).status();
    assert.deepEqual(await sim.flags.status(), inPage);
    return inPage;
  };

  it("has only nulls for flags with no remote", async () =>
    assert.deepEqual(await statusOf(await simulateFlags(null, { remote: undefined })), {
      sequence: null,
      checkedAt: null,
      error: null,
    }));

  it("forgets the host once an update has dropped it", async () => {
    const sim = await simulateFlags(KILL);
    sim.publish(null);
    await idle(sim, 1);
    await sim.update(flagsScript({ remote: undefined }));
    assert.deepEqual(await statusOf(sim), { sequence: null, checkedAt: null, error: null });
  });

  it("follows an outage, a config, a refused file and a recovery, in the background and in a page", async () => {
    const sim = await simulateFlags(null);
    const all = [await statusOf(sim)];
    for (const sequence of [7, 6, 7]) {
      sim.publish(await signedBy([KEY], sequence, KILL));
      await sim.advance(SECOND);
      await sim.flags.refresh();
      sim.stopBackground();
      all.push(await statusOf(sim));
    }
    const older = "its sequence 6 is not above that of an earlier file";
    assert.deepEqual(all, [
      { sequence: null, checkedAt: null, error: "the host is down" },
      { sequence: 7, checkedAt: START + SECOND, error: null },
      { sequence: 7, checkedAt: START + SECOND, error: older },
      { sequence: 7, checkedAt: START + 3 * SECOND, error: null },
    ]);
    assert.equal(sim.requests, 4);
  });
});
