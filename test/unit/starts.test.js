// Which value a user meets while the add-on starts, and the config, the clock or the grants are late.
import assert from "node:assert/strict";
import { connectStudies } from "webext-study";
import { connectFlags } from "webext-study/flags";
import { FLAGS, loopScript, simulateLoop, tabsStudy } from "../support/config-studies.js";
import { DAY, delaying, MINUTE, SECOND, START } from "../support/simulated.js";

const JOINED = ["enter", "installed"];
const TABS = { studies: { tabs: tabsStudy() } };

/** A new install, whose config's host takes this long. No time has passed yet. */
async function install(script, ms, config = TABS) {
  let open;
  const answered = new Promise((resolve) => (open = resolve));
  const onOperation = (name, phase) => name === "download" && phase === "before" && answered;
  const sim = await simulateLoop(script, config, { onOperation });
  void sim.sleep(ms).then(open);
  return sim;
}

/** What the work gives, and how long it takes. */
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

    it(`gives the default after 3 s to an exposure ${where}, and counts none`, async () => {
      const sim = await install(loopScript(), 8 * SECOND);
      assert.deepEqual(await timed(sim, expose(sim)), { value: 20, ms: 3 * SECOND });
      assert.deepEqual(sim.labels("tabs"), JOINED);
    });
  }

  it("lists it in what setup() gives", async () => {
    const sim = await install(loopScript(), 400);
    assert.equal((await timed(sim, sim.background.setUp)).value.tabs.status, "running");
  });

  it("waits for it at the yes, where consent is required", async () => {
    const sim = await install(loopScript({}, { consent: "required" }), 400);
    assert.deepEqual(await sim.background.setUp, {});
    const agreeing = connectStudies().setConsent(true);
    const exposing = agreeing.then(() => connectFlags(FLAGS).expose("maxTabs"));
    assert.equal((await timed(sim, exposing)).value, 50);
  });

  it("keeps neither get() nor a later start waiting", async () => {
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
      it(`is waited for at a yes to a study ${where}${isCut ? ", after a restart has cut the poll short" : ""}`, async () => {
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

    it(`lets nobody into a study ${where} that has been revoked since`, async () => {
      const sim = await comeBackTo({ studies: { tabs: { revoked: true } } });
      assert.ok(!sim.labels("tabs").includes("installed"));
    });

    it(`lets them into a study ${where} once the poll is in, or has failed`, async () => {
      for (const next of [config, null])
        assert.deepEqual((await comeBackTo(next)).labels("tabs"), JOINED);
    });
  }

  it("is waited for only once if it is also an update's first", async () => {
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
    /** Restarts after `prepare`, and gives each value that a page has had until `then` is done. */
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

    it(`keeps the value of a study ${where} when a slow clock is put right`, async () => {
      const move = (days) => (sim) => sim.setClock(sim.now + days * DAY);
      assert.deepEqual(await valuesOver(move(-30), move(30)), [50]);
    });

    it(`keeps the value of a study ${where} while the grants take 15 s`, async () => {
      const slowDown = (sim) => (sim.onOperation = delaying(sim, "granted", 15 * SECOND));
      assert.deepEqual(await valuesOver(slowDown), [50]);
    });
  }
});
