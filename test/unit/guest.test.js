// The library's side effects on the add-on that bundles it: storage writes, alarms, uninstall URL.
import assert from "node:assert/strict";
import { belongsToStudy } from "webext-study";
import {
  countOperations,
  DAY,
  HOUR,
  idleDay,
  MINUTE,
  SECOND,
  simulate,
  simulateAddon,
  studiesScript,
  studyWith,
} from "../support/simulated.js";

const leaving = { endings: { "user-disable": { exactUrls: ["https://e.org/left"] } } };

describe("inside a host add-on, the library", () => {
  it("writes nothing to storage in its read-only methods", async () => {
    const sim = await simulate();
    const counts = countOperations(sim);
    await sim.study.getStudyInfo();
    await sim.study.getDataPermissions();
    await sim.study.fullSurveyUrl("https://e.org/", "why");
    await sim.advance(SECOND);
    assert.deepEqual(Object.keys(counts).sort(), ["getAlarm", "granted", "store.get"]);
  });

  it("writes to storage.local once in 1,000 pings", async () => {
    const sim = await simulate();
    const counts = countOperations(sim);
    for (let n = 1; n <= 2500; n++) {
      await sim.study.sendTelemetry({ n });
      if (n % 100 === 0) await sim.advance(SECOND);
    }
    assert.deepEqual([counts["local.set"], counts["local.remove"]], [2, undefined]);
  });

  it("writes to storage.local once a day when idle, and not at all once the study has ended", async () => {
    const sim = await simulate();
    let counts = countOperations(sim);
    for (let hour = 0; hour < 73; hour++) {
      await sim.restart();
      await sim.advance(HOUR);
    }
    assert.deepEqual([counts["local.set"], counts["local.remove"]], [3, undefined]);
    await sim.study.endStudy("expired");
    await sim.advance(DAY);
    counts = countOperations(sim);
    await sim.restart();
    await sim.advance(7 * DAY);
    assert.deepEqual([counts["local.set"], counts["local.remove"]], [undefined, undefined]);
  });

  it("fires no alarm for a ping that was delivered", async () => {
    const sim = await simulate();
    for (let n = 0; n < 10; n++) {
      await sim.study.sendTelemetry({ n });
      await sim.advance(5 * MINUTE);
    }
    assert.deepEqual([sim.wakes, sim.pings.length], [0, 12]);
  });

  it("wakes as often in an idle day for ten studies as for one, with at most 50% more operations", async () => {
    const [one, ten] = [await idleDay(1), await idleDay(10)];
    assert.deepEqual([one.wakes, ten.wakes], [24, 24]);
    assert.ok(ten.operations <= 1.5 * one.operations, `${ten.operations} to ${one.operations}`);
  });

  const remedies = {
    "five seconds after a start": (sim) => sim.advance(5 * SECOND),
    "at the next method call": (sim) => sim.study.getStudyInfo().then(() => sim.advance(0)),
  };
  for (const [when, remedy] of Object.entries(remedies)) {
    it(`restores an alarm that the add-on has cleared, ${when}`, async () => {
      const sim = await simulate();
      sim.clearAlarms();
      await remedy(sim);
      sim.stopBackground();
      await sim.advance(14 * DAY);
      assert.equal(sim.labels().at(-1), "exit");
    });
  }

  it("ends a study under a minute late if the background stops as the deadline's alarm fires", async () => {
    for (const hours of [1, 1.5]) {
      const sim = await simulate({ expire: { days: hours / 24 } });
      sim.stopBackground();
      // The background dies before it has done anything about the alarm.
      sim.onOperation = () => {
        sim.onOperation = undefined;
        sim.stopBackground();
      };
      await sim.advance(hours * HOUR + MINUTE - 1);
      assert.equal(sim.labels().at(-1), "exit");
    }
  });

  it("tells its own storage keys and alarm names from the add-on's, with belongsToStudy", async () => {
    const { local } = await simulate();
    const own = [...Object.keys(local), "webext-study", "webext-study:old", "shieldStudy.logLevel"];
    assert.ok(Object.keys(local).length > 1 && own.every(belongsToStudy));
    assert.ok(!["notes", "webext-studyguide", "shield.mine", ""].some(belongsToStudy));
  });
});

describe("the uninstall URL", () => {
  it("is the add-on's own whenever no running study has one", async () => {
    const uninstallUrl = "https://e.org/goodbye";
    const script = studiesScript({ x: studyWith(leaving) }, { uninstallUrl, consent: "required" });
    const sim = await simulateAddon(script);
    const urls = [sim.uninstallUrl];
    await sim.background.setConsent(true);
    urls.push(sim.uninstallUrl);
    await sim.background.study("x").endStudy("expired");
    assert.deepEqual(
      [...urls, sim.uninstallUrl],
      [uninstallUrl, "https://e.org/left", uninstallUrl],
    );
  });

  it("is set without its query arguments, with a warning, if they make it too long", async () => {
    const url = `https://e.org/${"x".repeat(1000)}`;
    const sim = await simulate({ endings: { "user-disable": { baseUrls: [url] } } });
    assert.deepEqual([sim.uninstallUrl, sim.logs.length], [url, 1]);
    assert.match(sim.logs[0], /limit of 1023 characters/);
  });

  it("is cleared once at the ending if the add-on has none of its own, and only if a study set it", async () => {
    for (const [setup, times] of [
      [leaving, 1],
      [{}, undefined],
    ]) {
      const sim = await simulate(setup);
      const counts = countOperations(sim);
      await sim.study.endStudy("expired");
      await sim.restart();
      await sim.restart();
      await sim.advance(DAY);
      assert.deepEqual([counts.setUninstallUrl, sim.uninstallUrl], [times, ""]);
    }
  });
});
