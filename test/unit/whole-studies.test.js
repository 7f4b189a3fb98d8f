// Studies that a config starts, with no release.
import assert from "node:assert/strict";
import { generateKeyPairSync } from "node:crypto";
import { connect, connectStudies } from "webext-study";
import { encryption } from "webext-study/encryption";
import { connectFlags } from "webext-study/flags";
import { fixture } from "../support/fixtures.js";
import { KEY, newKey, remoteWith, signedBy } from "../support/flags.js";
import {
  FLAGS,
  loopScript,
  overFlags,
  simulateLoop,
  tabsStudy,
  toolbarStudy,
} from "../support/config-studies.js";
import {
  DAY,
  HOUR,
  MINUTE,
  replaceLocal,
  SECOND,
  START,
  studiesScript,
  studyWith,
} from "../support/simulated.js";

const JOINED = ["enter", "installed"];
const withTabs = (more) => ({ studies: { tabs: tabsStudy(more) } });
const stored = (sim) => sim.database().values["webext-study.state"].studies.map(({ name }) => name);

async function assertTabs(sim, value, reason = "study") {
  const expected = { value, reason, ...(reason === "study" && { study: "tabs" }) };
  assert.deepEqual(await sim.explained("maxTabs"), [expected, expected]);
}

describe("a study in the config", () => {
  it("starts, gets the shared events, and expires, with no URL and no uninstall", async () => {
    const sim = await simulateLoop(loopScript({}, { traits: { plan: "free" } }));
    sim.publish(withTabs());
    await sim.flags.refresh();
    await assertTabs(sim, 50);
    await sim.flags.expose("maxTabs");
    assert.equal((await sim.research.track("click")).tabs.stored, true);
    sim.stopBackground();
    await sim.advance(14 * DAY);
    assert.deepEqual(sim.labels("tabs"), [...JOINED, "exposed", "data", "expired", "exit"]);
    const { flags, traits } = sim.pings[1];
    assert.deepEqual([flags, traits], [{ maxTabs: 50 }, { plan: "free" }]);
    await assertTabs(sim, 20, "default");
    assert.deepEqual([sim.openedUrls, sim.installed, sim.logs], [[], true, []]);
  });

  it("records a page's exposure and event in order, when they wake the background", async () => {
    const sim = await simulateLoop(loopScript(), withTabs());
    await sim.advance(MINUTE);
    sim.stopBackground();
    await connectFlags(FLAGS).expose("maxTabs");
    await connectStudies().track("click");
    await sim.advance(2 * SECOND);
    assert.deepEqual(sim.labels("tabs"), [...JOINED, "exposed", "data"]);
  });

  it("stores nothing until the shared consent is given, and requests deletion at a withdrawal", async () => {
    const sim = await simulateLoop(loopScript({}, { consent: "required" }), withTabs());
    await sim.advance(DAY);
    assert.deepEqual([stored(sim), sim.pings, sim.logs], [[], [], []]);
    assert.equal((await sim.research.setConsent(true)).tabs.status, "running");
    await sim.advance(MINUTE);
    sim.stopBackground();
    await connectStudies().setConsent(false);
    await assertTabs(sim, 20, "default");
    await sim.research.setConsent(true);
    await sim.advance(MINUTE);
    assert.deepEqual(sim.labels("tabs"), [...JOINED, "deletion-request"]);
  });

  it("respects a setConsent(false) from before any study existed, even as each store is lost in turn", async () => {
    const sim = await simulateLoop(loopScript());
    await sim.research.setConsent(false);
    for (const lose of [
      () => sim.loseDatabase(),
      () => replaceLocal(sim),
      () => sim.loseDatabase(),
    ]) {
      lose();
      await sim.restart();
    }
    await sim.poll(withTabs());
    assert.deepEqual(sim.pings, []);
  });

  it("waits for the browser's basic permission, and for those that all bundled studies need", async () => {
    const script = loopScript({ own: studyWith({ dataCollection: ["websiteActivity"] }) });
    const sim = await simulateLoop(script, withTabs(), { dataCollection: false });
    await sim.setDataCollection(["technicalAndInteraction"]);
    assert.deepEqual(sim.pings, []);
    await sim.setDataCollection(true);
    assert.deepEqual(sim.labels("tabs"), JOINED);
    await sim.setDataCollection(["technicalAndInteraction"]);
    assert.equal(sim.labels("tabs").at(-1), "deletion-request");
  });

  it("encrypts the shared events if every bundled study does", async () => {
    const { publicKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
    const plugins = [encryption({ publicKey: publicKey.export({ format: "jwk" }) })];
    const sim = await simulateLoop(loopScript({ own: studyWith({ plugins }) }), withTabs());
    await sim.research.track("secret");
    await sim.research.flush();
    assert.deepEqual(Object.keys(sim.pingsOf("tabs")[2].payload.data), ["jwe"]);
  });

  it("is retired by a later config that lacks it, and never entered again", async () => {
    const sim = await simulateLoop(loopScript(), withTabs());
    await sim.poll({ flags: { maxTabs: [{ value: 50 }] } });
    assert.deepEqual(await sim.flags.explain("maxTabs"), { value: 50, reason: "rule", rule: 0 });
    await sim.poll(withTabs());
    await sim.restart();
    await assertTabs(sim, 20, "default");
    await sim.research.setConsent(false);
    await sim.advance(MINUTE);
    assert.deepEqual(sim.labels("tabs"), [...JOINED, "retired", "exit", "deletion-request"]);
  });

  it("stores nothing for a client that never entered, so the client can enrol under a later config", async () => {
    const sim = await simulateLoop(loopScript(), withTabs({ percent: 0 }));
    for (const config of [withTabs({ revoked: true }), withTabs({ expire: { date: START } }), {}]) {
      await sim.poll(config);
      assert.deepEqual(stored(sim), []);
    }
    await sim.poll(withTabs());
    await assertTabs(sim, 50);
  });

  it("outlives an outage, updates, and the loss of either store", async () => {
    const sim = await simulateLoop(loopScript(), withTabs());
    await sim.poll(null);
    await sim.update(loopScript({}, { flags: { defaults: { maxTabs: 30 } } }));
    await sim.update(loopScript());
    for (const lose of [() => replaceLocal(sim), () => sim.loseDatabase()]) {
      lose();
      await sim.restart();
      await assertTabs(sim, 50);
    }
    assert.deepEqual(sim.labels("tabs"), [...JOINED, "storage-lost"]);
  });

  it("resumes from a stored fixture and expires, with no config stored or served", async () => {
    const { publicKey, database } = fixture("whole-study-1");
    const script = loopScript({}, { flags: { remote: remoteWith([{ publicKey }]) } });
    const sim = await simulateLoop(script, null, { database, now: START + DAY });
    await assertTabs(sim, 50);
    await sim.advance(13 * DAY);
    assert.deepEqual(sim.labels("tabs"), ["expired", "exit"]);
  });

  it("isn't retired when an earlier config is restored in storage", async () => {
    const sim = await simulateLoop(loopScript());
    const earlier = sim.database().values["webext-study.flags"];
    await sim.poll(withTabs());
    const database = sim.database();
    database.values["webext-study.flags"] = earlier;
    sim.restoreDatabase(database);
    replaceLocal(sim);
    sim.publish(null);
    await sim.restart();
    await assertTabs(sim, 50);
  });

  it("sets no flag once its signing key is dropped, and then follows the new key's config, or expires", async () => {
    const key = newKey();
    const first = await signedBy([KEY], 2 ** 50, { flags: {}, ...withTabs() });
    for (const [next, labels, value] of [
      [withTabs(), [], 50],
      [{}, ["retired", "exit"], 20],
      [null, ["expired", "exit"], 20],
    ]) {
      const sim = await simulateLoop(loopScript(), first);
      await sim.update(loopScript({}, { flags: { remote: remoteWith([key]) } }));
      await sim.advance(HOUR);
      await assertTabs(sim, 20, "default");
      assert.deepEqual(sim.labels("tabs"), JOINED);
      sim.publish(next && (await signedBy([key], 1, { flags: {}, ...next })));
      await sim.flags.refresh();
      await sim.advance(next ? HOUR : 14 * DAY);
      assert.deepEqual(
        [sim.labels("tabs").slice(2), await sim.flags.get("maxTabs")],
        [labels, value],
      );
    }
  });

  it("is retired once by an update that removes the flags, even if either store is then out of date", async () => {
    const sim = await simulateLoop(loopScript(), withTabs());
    const old = sim.database();
    await sim.update(studiesScript({}));
    for (const harm of [() => replaceLocal(sim), () => sim.restoreDatabase(old)]) {
      harm();
      await sim.restart();
    }
    assert.deepEqual(sim.labels("tabs"), [...JOINED, "retired", "exit"]);
  });

  it("keeps running when an update bundles it, and when the next update unbundles it", async () => {
    const sim = await simulateLoop(loopScript(), withTabs({ expire: { days: 30 } }));
    for (const studies of [{ tabs: tabsStudy() }, {}]) {
      await sim.update(loopScript(studies));
      await sim.advance(14.5 * DAY);
      await assertTabs(sim, 50);
    }
  });

  it("follows an edit, and ends for those whose branch is removed", async () => {
    const sim = await simulateLoop(loopScript(), withTabs());
    await sim.poll({ studies: { tabs: overFlags({ maxTabs: 60 }) } });
    await assertTabs(sim, 60);
    await sim.poll(withTabs({ weightedVariations: [{ name: "other", weight: 1 }] }));
    assert.deepEqual(sim.labels("tabs"), [
      ...JOINED,
      "values-changed",
      "variation-removed",
      "exit",
    ]);
  });

  it("continues unchanged if its entry isn't understood, unless the entry has `revoked`", async () => {
    const sim = await simulateLoop(loopScript(), withTabs());
    for (const config of [withTabs({ layer: 2 }), { studies: { tabs: { percent: 5 } } }]) {
      await sim.poll(config);
      await sim.restart();
      await assertTabs(sim, 50);
    }
    await sim.poll({ studies: { tabs: { revoked: true, layer: 2 } } });
    assert.deepEqual(sim.labels("tabs"), [...JOINED, "revoked", "exit"]);
  });

  it("silently doesn't enrol a version of the add-on that lacks one of its flags", async () => {
    const config = { studies: { tabs: overFlags({ maxTabs: 50, later: true }) } };
    const sim = await simulateLoop(loopScript(), config);
    assert.deepEqual([sim.pings, sim.logs, stored(sim)], [[], [], []]);
    await sim.update(loopScript({}, { flags: { defaults: { ...FLAGS, later: false } } }));
    await assertTabs(sim, 50);
  });

  const REFUSED = {
    "`endings`": [{ tabs: tabsStudy({ endings: {} }) }, /tabs\.endings is unknown/],
    "`afterEnding`": [{ tabs: tabsStudy({ afterEnding: {} }) }, /tabs\.afterEnding is unknown/],
    prefs: [
      { tabs: tabsStudy({ weightedVariations: [{ name: "a", weight: 1, prefs: {} }] }) },
      /prefs is unknown/,
    ],
    "no expiry": [{ tabs: tabsStudy({ expire: { days: null } }) }, /must end by itself/],
    "a flag value of the wrong type": [
      { tabs: overFlags({ maxTabs: "50" }) },
      /default's type, number/,
    ],
    "a name that is too long": [{ ["x".repeat(101)]: tabsStudy() }, /1 to 100 characters/],
    "a name that maps to another study's prefs": [
      { TOOLBAR: tabsStudy() },
      /would share its prefs with "toolbar"/,
    ],
  };
  for (const [what, [studies, warning]] of Object.entries(REFUSED))
    it(`is skipped if it has ${what}, and the others run`, async () => {
      const config = { studies: { ...studies, other: overFlags({ theme: "dark" }) } };
      const sim = await simulateLoop(loopScript({ toolbar: toolbarStudy() }), config);
      assert.deepEqual(stored(sim).sort(), ["other", "toolbar"]);
      assert.equal(sim.logs.length, 1);
      assert.match(sim.logs[0], warning);
    });

  it("may be named __proto__", async () => {
    const config = JSON.parse(`{"studies":{"__proto__":${JSON.stringify(tabsStudy())}}}`);
    const sim = await simulateLoop(loopScript(), config);
    assert.deepEqual(Object.keys(await sim.research.track("click")), ["__proto__"]);
  });

  it("waits for a bundled study that sets the same flag to end, and for its own `from` date", async () => {
    const studies = {
      second: toolbarStudy(),
      tabs: tabsStudy({ when: { from: START + 1.3 * HOUR } }),
    };
    const sim = await simulateLoop(loopScript({ toolbar: toolbarStudy() }));
    await sim.poll({ studies });
    sim.stopBackground();
    await sim.advance(0.3 * HOUR + MINUTE);
    assert.deepEqual(stored(sim), ["toolbar", "tabs"]);
    await sim.research.study("toolbar").endStudy("user-disable");
    await sim.advance(0);
    assert.deepEqual(sim.labels("second"), JOINED);
  });

  it("takes over a flag at once from a study that the same config drops", async () => {
    const sim = await simulateLoop(loopScript(), { studies: { old: overFlags({ maxTabs: 30 }) } });
    sim.publish(withTabs());
    await sim.flags.refresh();
    await assertTabs(sim, 50);
  });

  it("waits while 50 others are running, and starts when one of them ends", async () => {
    const names = Array.from({ length: 60 }, (_, n) => `n${n}`);
    const defaults = Object.fromEntries(names.map((name) => [name, false]));
    const studies = Object.fromEntries(names.map((name) => [name, overFlags({ [name]: true })]));
    const sim = await simulateLoop(loopScript({}, { flags: { defaults } }), { studies });
    const running = async () => Object.values(await sim.flags.getAll()).filter(Boolean).length;
    assert.equal(await running(), 50);
    await sim.poll({ studies: { ...studies, n0: { revoked: true } } });
    assert.deepEqual([await running(), sim.labels("n50")], [50, JOINED]);
  });

  it("doesn't stop connect() without a name from finding the add-on's only bundled study", async () => {
    await simulateLoop(loopScript({ toolbar: toolbarStudy() }), withTabs());
    assert.equal((await connect().getStudyInfo()).activeExperimentName, "toolbar");
    assert.deepEqual((await connect().getVariation()).flags, { toolbar: true });
  });
});
