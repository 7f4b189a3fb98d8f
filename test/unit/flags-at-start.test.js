// Which flag value a user gets while the add-on starts, if the config or the browser's permissions
// are slow to arrive, or the clock is wrong.
import assert from "node:assert/strict";
import { connectStudies } from "webext-study";
import { connectFlags } from "webext-study/flags";
import { FLAGS, loopScript, simulateLoop, tabsStudy } from "../support/config-studies.js";
import { DAY, delaying, MINUTE, SECOND, START } from "../support/simulated.js";

const JOINED = ["enter", "installed"];
const TABS = { studies: { tabs: tabsStudy() } };

/** A new install whose config host takes `ms` to answer. No time has passed yet. */
async function install(script, ms, config = TABS) {
  let open;
  const answered = new Promise((resolve) => (open = resolve));
  const onOperation = (name, phase) => name === "download" && phase === "before" && answered;
  const sim = await simulateLoop(script, config, { onOperation });
  void sim.sleep(ms).then(open);
  return sim;
}

/** The value that `work` resolves with, and the simulated time that it takes. */
async function timed(sim, work) {
  const start = sim.now;
  const result = work.then((value) => ({ value, ms: sim.now - start }));
  await sim.advance(MINUTE);
  return result;
}

describe("a first run with a study in the config", () => {
  const EXPOSURES = {
    "after setup()": (sim) => sim.background.setUp.then(() => sim.flags.expose("maxTabs")),
    "at once in the background": (sim) => sim.flags.expose("maxTabs"),
    "in a welcome page": () => connectFlags(FLAGS).expose("maxTabs"),
  };
  for (const [where, expose] of Object.entries(EXPOSURES)) {
    it(`gives the branch's value to an exposure ${where}`, async () => {
      const sim = await install(loopScript(), 400);
      assert.deepEqual(await timed(sim, expose(sim)), { value: 50, ms: 400 });
      assert.deepEqual(sim.labels("tabs"), [...JOINED, "exposed"]);
    });

    it(`gives the default after 3 s to an exposure ${where} if the host is slow, and doesn't record it`, async () => {
      const sim = await install(loopScript(), 8 * SECOND);
      assert.deepEqual(await timed(sim, expose(sim)), { value: 20, ms: 3 * SECOND });
      assert.deepEqual(sim.labels("tabs"), JOINED);
    });
  }

  it("includes the study in setup()'s result", async () => {
    const sim = await install(loopScript(), 400);
    assert.equal((await timed(sim, sim.background.setUp)).value.tabs.status, "running");
  });

  it("waits for the config in setConsent(true), if consent is required", async () => {
    const sim = await install(loopScript({}, { consent: "required" }), 400);
    assert.deepEqual(await sim.background.setUp, {});
    const agreeing = connectStudies().setConsent(true);
    const exposing = agreeing.then(() => connectFlags(FLAGS).expose("maxTabs"));
    assert.equal((await timed(sim, exposing)).value, 50);
  });

  it("doesn't make get(), or a later start, wait for the config", async () => {
    const sim = await install(loopScript(), 400, {});
    assert.deepEqual(await timed(sim, connectFlags(FLAGS).get("maxTabs")), { value: 20, ms: 0 });
    sim.kill();
    await sim.advance(DAY);
    sim.onOperation = delaying(sim, "download", 2 * SECOND);
    await sim.start();
    const exposing = sim.background.setUp.then(() => connectFlags(FLAGS).expose("maxTabs"));
    assert.deepEqual(await timed(sim, exposing), { value: 20, ms: 0 });
  });
});

describe("a config that is overdue for a poll", () => {
  const later = { when: { from: START + 7 * DAY } };
  const SCRIPTS = {
    "in the config": [loopScript(), { studies: { tabs: tabsStudy(later) } }],
    bundled: [loopScript({ tabs: tabsStudy() }), { studies: { tabs: later } }],
  };
  for (const [where, [script, config]] of Object.entries(SCRIPTS)) {
    async function comeBackTo(next) {
      const sim = await simulateLoop(script, config);
      sim.kill();
      sim.publish(next);
      await sim.advance(30 * DAY);
      sim.onOperation = delaying(sim, "download", 5 * SECOND);
      await sim.start();
      await sim.advance(4 * SECOND);
      assert.equal(await connectFlags(FLAGS).get("maxTabs"), 20);
      await sim.advance(MINUTE);
      return sim;
    }

    for (const isCut of [false, true])
      it(`is refetched before setConsent(true) enrols in ${where === "bundled" ? "a bundled study" : "a study in the config"}${isCut ? ", even if a restart interrupted the poll" : ""}`, async () => {
        const studies = where === "bundled" ? TABS.studies : {};
        const sim = await simulateLoop(loopScript(studies, { consent: "required" }), config);
        sim.kill();
        await sim.advance(30 * DAY);
        sim.onOperation = delaying(sim, "download", 2 * SECOND);
        await sim.start();
        if (isCut) await sim.restart();
        const exposing = sim.research.setConsent(true).then(() => sim.flags.expose("maxTabs"));
        assert.deepEqual(await timed(sim, exposing), { value: 50, ms: 2 * SECOND });
      });

    it(`doesn't enrol the client in ${where === "bundled" ? "a bundled study" : "a study in the config"} that has since been revoked`, async () => {
      const sim = await comeBackTo({ studies: { tabs: { revoked: true } } });
      assert.ok(!sim.labels("tabs").includes("installed"));
    });

    it(`enrols the client in ${where === "bundled" ? "a bundled study" : "a study in the config"} once the poll has succeeded or failed`, async () => {
      for (const next of [config, null])
        assert.deepEqual((await comeBackTo(next)).labels("tabs"), JOINED);
    });
  }

  it("delays setup() by only 3 s, even if the add-on has also just been updated", async () => {
    const sim = await simulateLoop(loopScript(), {});
    sim.kill();
    await sim.advance(DAY);
    sim.onOperation = delaying(sim, "download", 20 * SECOND);
    await sim.update(loopScript(TABS.studies));
    await sim.start();
    assert.equal((await timed(sim, sim.research.setup())).ms, 3 * SECOND);
  });
});

describe("a running participant's page", () => {
  const SCRIPTS = { "in the config": loopScript(), bundled: loopScript(TABS.studies) };
  for (const [where, script] of Object.entries(SCRIPTS)) {
    /** Restarts after `prepare`, runs `then` a minute later, and returns every value a page saw. */
    async function valuesOver(prepare, then) {
      const sim = await simulateLoop(script, where === "bundled" ? {} : TABS);
      await sim.advance(DAY);
      sim.kill();
      prepare(sim);
      await sim.start();
      const values = new Set();
      connectFlags(FLAGS).subscribe(({ maxTabs }) => values.add(maxTabs));
      await sim.advance(MINUTE);
      then?.(sim);
      values.add(await connectFlags(FLAGS).get("maxTabs"));
      await sim.advance(DAY);
      return [...values];
    }

    it(`keeps the flag value of ${where === "bundled" ? "a bundled study" : "a study in the config"} when a clock that was behind is corrected`, async () => {
      const move = (days) => (sim) => sim.setClock(sim.now + days * DAY);
      assert.deepEqual(await valuesOver(move(-30), move(30)), [50]);
    });

    it(`keeps the flag value of ${where === "bundled" ? "a bundled study" : "a study in the config"} while reading the permissions takes 15 s`, async () => {
      const slowDown = (sim) => (sim.onOperation = delaying(sim, "granted", 15 * SECOND));
      assert.deepEqual(await valuesOver(slowDown), [50]);
    });
  }
});
