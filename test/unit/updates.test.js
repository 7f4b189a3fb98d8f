// What an update of the add-on, or an edit of the config, may and may not do to a running study.
import assert from "node:assert/strict";
import { generateKeyPairSync } from "node:crypto";
import { encryption } from "webext-study/encryption";
import { remote } from "webext-study/remote";
import { surveys } from "webext-study/surveys";
import { fixture } from "../support/fixtures.js";
import { KEY, newKey, remoteWith, signedBy } from "../support/flags.js";
import {
  FLAGS,
  loopScript,
  overFlags,
  simulateLoop,
  tabsStudy,
} from "../support/config-studies.js";
import {
  countOperations,
  DAY,
  delaying,
  HOUR,
  MINUTE,
  SECOND,
  simulate,
  simulateAddon,
  slow,
  studiesScript,
  studyWith,
} from "../support/simulated.js";

const JOINED = ["enter", "installed"];
const STATE = "webext-study.state";
const BASE = "technicalAndInteraction";
const SEARCH = { dataCollection: ["searchTerms"] };
const TABS = { studies: { tabs: tabsStudy() } };
const ON_HOLD = { stored: false, reason: "on-hold" };

const { publicKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
const ENCRYPTS = { plugins: [encryption({ publicKey: publicKey.export({ format: "jwk" }) })] };

/** An endless loop would freeze simulated time, so hang the background after 4,000 operations. */
function stopLoops(sim) {
  let count = 0;
  sim.onOperation = () => (++count > 4000 ? new Promise(() => {}) : undefined);
}

async function assertAtRest(sim) {
  await sim.advance(MINUTE);
  await sim.restart();
  await sim.advance(MINUTE);
  const [counts, requests] = [countOperations(sim), sim.requests];
  await sim.advance(10 * MINUTE);
  assert.deepEqual([counts, sim.requests], [{}, requests]);
}

describe("a study that stops needing a data-collection permission", () => {
  const CHANGES = {
    "an update drops dataCollection": (sim) => sim.updateTo({}),
    "the browser stops listing categories": (sim) => sim.setDataCollection(null),
  };
  for (const [how, change] of Object.entries(CHANGES)) {
    it(`keeps running, reports no storage loss and goes idle, when ${how}`, async () => {
      const sim = await simulate(SEARCH);
      stopLoops(sim);
      await change(sim);
      await sim.advance(MINUTE);
      assert.deepEqual(sim.labels(), JOINED);
      await assertAtRest(sim);
      await sim.study.track("click");
      await sim.advance(14 * DAY);
      assert.deepEqual(sim.labels(), [...JOINED, "data", "expired", "exit"]);
    });
  }

  it("goes on hold if it needs the permission again, and withdraws only if it is granted and revoked", async () => {
    const sim = await simulate(SEARCH);
    stopLoops(sim);
    await sim.updateTo({});
    await sim.setDataCollection([BASE]);
    await sim.updateTo(SEARCH);
    await sim.advance(MINUTE);
    assert.deepEqual(sim.labels(), JOINED);
    assert.deepEqual(await sim.study.track("click"), ON_HOLD);
    await sim.setDataCollection([BASE, "searchTerms"]);
    await sim.setDataCollection([BASE]);
    await sim.advance(MINUTE);
    assert.deepEqual(sim.labels(), [...JOINED, "deletion-request"]);
  });

  it("recovers from an earlier release's storage-lost loop, and drops no event for its false count", async () => {
    const { database, backup } = fixture("looping-2");
    let status = 503;
    const sim = await simulate(
      {},
      {
        database: { values: { [STATE]: database }, pings: [] },
        prefs: { [STATE]: backup },
        now: database.studies[0].clock.now,
        prepare: (study) => study.onReady.addListener(() => study.track("start")),
        reply: () => status,
      },
    );
    await sim.study.track("click");
    await sim.advance(HOUR);
    status = 204;
    await sim.advance(6 * HOUR);
    // The only storage-lost ping is the last one that the earlier release had queued.
    assert.deepEqual(sim.labels(), ["storage-lost", "data", "data"]);
    await assertAtRest(sim);
  });
});

describe("a study that enrolled with encryption", () => {
  async function keysOfEvent(sim, name) {
    await sim.background.research.track("secret");
    await sim.background.research.flush();
    return Object.keys(sim.pingsOf(name).at(-1).payload.data);
  }
  const own = studyWith(ENCRYPTS);

  it("keeps encrypting when an update adds a bundled study without encryption", async () => {
    const sim = await simulateLoop(loopScript({ own }), TABS);
    await sim.update(loopScript({ own, plain: studyWith() }));
    assert.deepEqual(await keysOfEvent(sim, "tabs"), ["jwe"]);
    assert.deepEqual(await keysOfEvent(sim, "plain"), ["event", "properties"]);
  });

  it("keeps encrypting beside a new unencrypted study, even if an older release didn't store that it did", async () => {
    const sim = await simulateLoop(loopScript({ own }), TABS);
    const database = sim.database();
    for (const state of [database.values[STATE], sim.local[STATE]])
      for (const record of state.studies) delete record.treatment;
    sim.restoreDatabase(database);
    await sim.update(loopScript({ own, plain: studyWith() }));
    await sim.restart();
    assert.deepEqual(await keysOfEvent(sim, "tabs"), ["jwe"]);
  });

  const LOSSES = {
    "deletes the bundled study that had the plug-in": [loopScript({ own }), loopScript()],
    "drops the shared plug-in": [loopScript({}, ENCRYPTS), loopScript()],
    "drops its own plug-in": [
      loopScript({ tabs: tabsStudy(ENCRYPTS) }),
      loopScript({ tabs: tabsStudy() }),
    ],
  };
  for (const [how, [before, after]] of Object.entries(LOSSES))
    it(`records no event and warns when an update ${how}, until encryption is back`, async () => {
      const sim = await simulateLoop(before, TABS);
      await sim.update(after);
      assert.deepEqual((await sim.research.track("secret")).tabs, ON_HOLD);
      assert.match(sim.logs.join(), /recording no events: it began with encryption/);
      await sim.update(before);
      assert.deepEqual(await keysOfEvent(sim, "tabs"), ["jwe"]);
      assert.deepEqual(sim.labels("tabs"), [...JOINED, "data"]);
    });
});

describe("a study from the config that inherited a bundled study's dataCollection", () => {
  it("still needs that permission after an update deletes the bundled study", async () => {
    const sim = await simulateLoop(loopScript({ own: studyWith(SEARCH) }), TABS);
    stopLoops(sim);
    await sim.update(loopScript());
    await sim.advance(MINUTE);
    await sim.setDataCollection([BASE]);
    await sim.advance(MINUTE);
    assert.deepEqual(sim.labels("tabs"), [...JOINED, "deletion-request"]);
  });
});

describe("the shared keys of createStudies", () => {
  it("make every study need the shared dataCollection, until an update drops it", async () => {
    const sim = await simulateLoop(loopScript({}, SEARCH), TABS, { dataCollection: [BASE] });
    await sim.update(loopScript({ own: studyWith() }, SEARCH));
    await sim.advance(HOUR);
    assert.deepEqual([sim.pings, (await sim.research.getDataPermissions()).granted], [[], false]);
    await sim.setDataCollection(true);
    await sim.update(loopScript({ own: studyWith() }));
    await sim.setDataCollection([BASE]);
    await sim.research.track("click");
    await sim.advance(MINUTE);
    for (const name of ["own", "tabs"]) assert.deepEqual(sim.labels(name), [...JOINED, "data"]);
  });

  it("add the shared dataCollection to a study's own", async () => {
    const script = studiesScript({ one: studyWith({ dataCollection: ["locationInfo"] }) }, SEARCH);
    for (const granted of ["locationInfo", "searchTerms"])
      assert.deepEqual(
        (await simulateAddon(script, { dataCollection: [BASE, granted] })).pings,
        [],
      );
  });

  it("apply shared encryption to bundled studies and to the config's studies", async () => {
    const sim = await simulateLoop(loopScript({ own: studyWith() }, ENCRYPTS), TABS);
    await sim.research.track("secret");
    await sim.research.flush();
    for (const name of ["own", "tabs"])
      assert.deepEqual(Object.keys(sim.pingsOf(name)[2].payload.data), ["jwe"]);
  });

  it("refuse a plug-in that is for one study", async () => {
    const url = "https://example.invalid/";
    for (const plugin of [
      surveys({ week1: { url, day: 7 } }),
      remote({ url, publicKey: KEY.publicKey }),
    ])
      await assert.rejects(simulateAddon(studiesScript({}, { plugins: [plugin] })), {
        code: "bad-setup",
        message: /setup\.plugins\[0\] is for one study/,
      });
  });
});

describe("a branch's values", () => {
  const more = overFlags({ maxTabs: 500 });
  const EDITS = {
    "the config": [loopScript(), (sim) => sim.poll({ studies: { tabs: more } })],
    "an update": [loopScript(TABS.studies), (sim) => sim.update(loopScript({ tabs: more }))],
  };
  for (const [what, [script, edit]] of Object.entries(EDITS))
    it(`are reported once when ${what} changes them, before the next exposure`, async () => {
      const sim = await simulateLoop(script, what === "the config" ? TABS : {});
      await edit(sim);
      assert.equal(await sim.flags.expose("maxTabs"), 500);
      await sim.restart();
      await sim.advance(DAY);
      assert.deepEqual(sim.labels("tabs"), [...JOINED, "values-changed", "exposed"]);
      assert.deepEqual(sim.pings[2].flags, { maxTabs: 500 });
      assert.match(sim.logs.join(), /its branch's values have changed/);
    });

  it("aren't reported as changed for reordered keys, an edit to another branch, or a forced branch", async () => {
    const branches = (value, other) => ({
      weightedVariations: [
        { name: "a", weight: 1, value },
        { name: "b", weight: 0, value: other },
      ],
    });
    const sim = await simulate(branches({ x: 1, y: 2 }, 1));
    await sim.updateTo(branches({ y: 2, x: 1 }, 2));
    await sim.updateTo({ ...branches({ y: 2, x: 1 }, 2), testing: { variationName: "b" } });
    await sim.advance(HOUR);
    assert.deepEqual(sim.labels(), JOINED);
  });
});

describe("a study from the config, after an update", () => {
  const DEFAULTS = {
    removes: { theme: "light" },
    "changes the type of": { ...FLAGS, maxTabs: "many" },
  };
  for (const [what, defaults] of Object.entries(DEFAULTS))
    for (const branch of ["control", "new"])
      it(`that ${what} its flag, is retired for a participant in the ${branch} branch`, async () => {
        const config = { studies: { tabs: tabsStudy({ weights: { [branch]: 1 } }) } };
        const sim = await simulateLoop(loopScript(), config);
        await sim.update(loopScript({}, { flags: { defaults } }));
        await sim.research.track("click");
        await sim.advance(MINUTE);
        assert.deepEqual(sim.labels("tabs"), [...JOINED, "retired", "exit"]);
      });

  it("is retired even while the host is down, if the stored config no longer lists it", async () => {
    const sim = await simulateLoop(loopScript(), TABS);
    const [database, backup] = [sim.database(), structuredClone(sim.local[STATE])];
    await sim.poll({});
    // As if the background had died between storing that config and acting on it.
    database.values["webext-study.flags"] = sim.database().values["webext-study.flags"];
    sim.restoreDatabase(database);
    sim.local[STATE] = backup;
    sim.publish(null);
    await sim.update(loopScript());
    await sim.advance(MINUTE);
    assert.equal(sim.database().values[STATE].studies[0].status, "ended");
  });

  it("that removes its signing key, sets no flag and records nothing until a trusted config lists it", async () => {
    const sim = await simulateLoop(loopScript(), TABS);
    sim.publish(null);
    await sim.update(loopScript({}, { flags: { remote: remoteWith([newKey()]) } }));
    assert.equal(await sim.flags.expose("maxTabs"), 20);
    assert.deepEqual((await sim.research.track("click")).tabs, ON_HOLD);
    await sim.poll(TABS);
    await sim.research.track("click");
    await sim.advance(MINUTE);
    assert.deepEqual(sim.labels("tabs"), [...JOINED, "data"]);
  });
});

describe("a study revoked by the config, with a restored old database and a slow backup,", () => {
  it("still sends the participant's ending", async () => {
    const sim = await simulateLoop(loopScript());
    const old = sim.database();
    await sim.update(loopScript(TABS.studies));
    await sim.advance(MINUTE);
    sim.restoreDatabase(old);
    sim.publish({ studies: { tabs: { revoked: true } } });
    sim.onOperation = slow(sim, "local", 9 * SECOND);
    await sim.restart();
    await sim.advance(MINUTE);
    sim.onOperation = undefined;
    await sim.advance(HOUR);
    assert.deepEqual(sim.labels("tabs").slice(-2), ["revoked", "exit"]);
  });
});

describe("a study that only a spare key has signed", () => {
  it("stops setting flags once an update drops that key, even if the main key signed an earlier config", async () => {
    const spare = newKey();
    const trusting = (...keys) => loopScript({}, { flags: { remote: remoteWith(keys) } });
    const sim = await simulateLoop(trusting(KEY, spare), await signedBy([KEY], 1, { flags: {} }));
    sim.publish(await signedBy([spare], 2, { flags: {}, ...TABS }));
    await sim.flags.refresh();
    assert.equal(await sim.flags.get("maxTabs"), 50);
    await sim.update(trusting(KEY));
    assert.equal(await sim.flags.get("maxTabs"), 20);
    assert.deepEqual((await sim.research.track("click")).tabs, ON_HOLD);
  });
});

describe("a bundled study that an update removes, so that only the config can keep it running,", () => {
  const delayHost = (sim, ms) => (sim.onOperation = delaying(sim, "download", ms));

  for (const ms of [200, 8000])
    it(`keeps its branch if the config takes ${ms} ms`, async () => {
      const sim = await simulateLoop(loopScript(TABS.studies));
      sim.publish(TABS);
      delayHost(sim, ms);
      await sim.update(loopScript());
      await sim.advance(MINUTE);
      assert.deepEqual([sim.labels("tabs"), await sim.flags.get("maxTabs")], [JOINED, 50]);
    });

  it("is retired at once if the host is down and a new bundled study sets the same flag", async () => {
    const sim = await simulateLoop(loopScript(TABS.studies));
    sim.publish(null);
    await sim.update(loopScript({ next: overFlags({ maxTabs: 70 }) }));
    await sim.advance(0);
    assert.deepEqual([sim.labels("tabs").at(-2), await sim.flags.get("maxTabs")], ["retired", 70]);
  });

  for (const closed of [0, DAY])
    it(`has freed its flag for a new bundled study when setup() resolves, after ${closed / DAY} days closed`, async () => {
      const sim = await simulateLoop(loopScript(TABS.studies));
      sim.kill();
      await sim.advance(closed);
      sim.publish({});
      delayHost(sim, 200);
      await sim.update(loopScript({ next: overFlags({ maxTabs: 70 }) }));
      await sim.start();
      const exposing = sim.research.setup().then(() => sim.flags.expose("maxTabs"));
      await sim.advance(MINUTE);
      assert.equal(await exposing, 70);
    });

  it("keeps its flag against a new bundled study, if the first poll's config lists it", async () => {
    const sim = await simulateLoop(loopScript(TABS.studies));
    sim.publish(TABS);
    delayHost(sim, 200);
    await sim.update(loopScript({ next: overFlags({ maxTabs: 70 }) }));
    await sim.advance(MINUTE);
    assert.deepEqual([sim.labels("tabs"), await sim.flags.get("maxTabs")], [JOINED, 50]);
  });

  const CLOSED_TO_IT = {
    "has a percent of 0": { percent: 0 },
    "is past its date": { expire: { date: "2020-01-01" } },
    "is for another browser": { when: { browser: ["chromium"] } },
  };
  for (const [why, terms] of Object.entries(CLOSED_TO_IT))
    it(`survives a host outage, if the bundled study that sets the same flag ${why}`, async () => {
      const other = overFlags({ maxTabs: 70 }, terms);
      const sim = await simulateLoop(loopScript({ other, ...TABS.studies }));
      sim.publish(null);
      await sim.update(loopScript({ other }));
      await sim.advance(HOUR);
      await sim.poll(TABS);
      assert.deepEqual([sim.labels("tabs"), await sim.flags.get("maxTabs")], [JOINED, 50]);
    });

  it("survives a five-hour host outage after the browser was closed for three days", async () => {
    const sim = await simulateLoop(loopScript(TABS.studies));
    sim.kill();
    await sim.advance(3 * DAY);
    sim.publish(null);
    await sim.update(loopScript());
    await sim.start();
    await sim.advance(5 * HOUR);
    await sim.poll(TABS);
    assert.deepEqual([sim.labels("tabs"), await sim.flags.get("maxTabs")], [JOINED, 50]);
  });

  const ABSENCES = { "the config lacks it": [{}, MINUTE], "the host stays down": [null, 2 * DAY] };
  for (const [why, [config, wait]] of Object.entries(ABSENCES))
    it(`is retired if ${why}`, async () => {
      const sim = await simulateLoop(loopScript(TABS.studies));
      sim.publish(config);
      delayHost(sim, 200);
      await sim.update(loopScript());
      await sim.advance(wait);
      assert.deepEqual(sim.labels("tabs"), [...JOINED, "retired", "exit"]);
    });
});
