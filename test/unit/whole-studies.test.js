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

  it("gets a page's exposure and event in their order, when they wake the background", async () => {
    const sim = await simulateLoop(loopScript(), withTabs());
    await sim.advance(MINUTE);
    sim.stopBackground();
    await connectFlags(FLAGS).expose("maxTabs");
    await connectStudies().track("click");
    await sim.advance(2 * SECOND);
    assert.deepEqual(sim.labels("tabs"), [...JOINED, "exposed", "data"]);
  });

  it("waits for the shared consent, leaves nothing until then, and is erased by a no", async () => {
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

  it("stays out after a no from before there was any study, as each store is lost in turn", async () => {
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

  it("waits for the browser's grants, and for those that all bundled studies need", async () => {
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

  it("leaves no stub with a client that never entered, who can when it comes back", async () => {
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

  it("goes on from what this release has stored, with no config left", async () => {
    const { publicKey, database } = fixture("whole-study-1");
    const script = loopScript({}, { flags: { remote: remoteWith([{ publicKey }]) } });
    const sim = await simulateLoop(script, null, { database, now: START + DAY });
    await assertTabs(sim, 50);
    await sim.advance(13 * DAY);
    assert.deepEqual(sim.labels("tabs"), ["expired", "exit"]);
  });

  it("isn't retired by an earlier config that comes back from storage", async () => {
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

  it("sets nothing once its key is dropped, and then goes by the new key's config, or expires", async () => {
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

  it("is retired once by a version whose studies have no flags, whichever store is then behind", async () => {
    const sim = await simulateLoop(loopScript(), withTabs());
    const old = sim.database();
    await sim.update(studiesScript({}));
    for (const harm of [() => replaceLocal(sim), () => sim.restoreDatabase(old)]) {
      harm();
      await sim.restart();
    }
    assert.deepEqual(sim.labels("tabs"), [...JOINED, "retired", "exit"]);
  });

  it("goes on when an update bundles it, and when the next leaves it to the config again", async () => {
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

  it("goes on as it was under an entry that isn't understood, until that has `revoked`", async () => {
    const sim = await simulateLoop(loopScript(), withTabs());
    for (const config of [withTabs({ layer: 2 }), { studies: { tabs: { percent: 5 } } }]) {
      await sim.poll(config);
      await sim.restart();
      await assertTabs(sim, 50);
    }
    await sim.poll({ studies: { tabs: { revoked: true, layer: 2 } } });
    assert.deepEqual(sim.labels("tabs"), [...JOINED, "revoked", "exit"]);
  });

  it("keeps out, in silence, a version that lacks one of its flags", async () => {
    const config = { studies: { tabs: overFlags({ maxTabs: 50, later: true }) } };
    const sim = await simulateLoop(loopScript(), config);
    assert.deepEqual([sim.pings, sim.logs, stored(sim)], [[], [], []]);
    await sim.update(loopScript({}, { flags: { defaults: { ...FLAGS, later: false } } }));
    await assertTabs(sim, 50);
  });

  const REFUSED = {
    "a URL": [{ tabs: tabsStudy({ endings: {} }) }, /tabs\.endings is unknown/],
    "an uninstall": [{ tabs: tabsStudy({ afterEnding: {} }) }, /tabs\.afterEnding is unknown/],
    prefs: [
      { tabs: tabsStudy({ weightedVariations: [{ name: "a", weight: 1, prefs: {} }] }) },
      /prefs is unknown/,
    ],
    "no end": [{ tabs: tabsStudy({ expire: { days: null } }) }, /must end by itself/],
    "a value of another type": [{ tabs: overFlags({ maxTabs: "50" }) }, /default's type, number/],
    "a name that is too long": [{ ["x".repeat(101)]: tabsStudy() }, /1 to 100 characters/],
    "another's prefs": [{ TOOLBAR: tabsStudy() }, /would share its prefs with "toolbar"/],
  };
  for (const [what, [studies, warning]] of Object.entries(REFUSED))
    it(`is skipped if it has ${what}, and the others run`, async () => {
      const config = { studies: { ...studies, other: overFlags({ theme: "dark" }) } };
      const sim = await simulateLoop(loopScript({ toolbar: toolbarStudy() }), config);
      assert.deepEqual(stored(sim).sort(), ["other", "toolbar"]);
      assert.equal(sim.logs.length, 1);
      assert.match(sim.logs[0], warning);
    });

  it("may have any name", async () => {
    const config = JSON.parse(`{"studies":{"__proto__":${JSON.stringify(tabsStudy())}}}`);
    const sim = await simulateLoop(loopScript(), config);
    assert.deepEqual(Object.keys(await sim.research.track("click")), ["__proto__"]);
  });

  it("waits for a bundled study on its flag, and for its own date", async () => {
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

  it("takes a flag over in the config that drops the last one", async () => {
    const sim = await simulateLoop(loopScript(), { studies: { old: overFlags({ maxTabs: 30 }) } });
    sim.publish(withTabs());
    await sim.flags.refresh();
    await assertTabs(sim, 50);
  });

  it("runs with 49 others at most", async () => {
    const names = Array.from({ length: 60 }, (_, n) => `n${n}`);
    const defaults = Object.fromEntries(names.map((name) => [name, false]));
    const studies = Object.fromEntries(names.map((name) => [name, overFlags({ [name]: true })]));
    const sim = await simulateLoop(loopScript({}, { flags: { defaults } }), { studies });
    const running = async () => Object.values(await sim.flags.getAll()).filter(Boolean).length;
    assert.equal(await running(), 50);
    await sim.poll({ studies: { ...studies, n0: { revoked: true } } });
    assert.deepEqual([await running(), sim.labels("n50")], [50, JOINED]);
  });

  it("leaves connect() with the add-on's one bundled study", async () => {
    await simulateLoop(loopScript({ toolbar: toolbarStudy() }), withTabs());
    assert.equal((await connect().getStudyInfo()).activeExperimentName, "toolbar");
    assert.deepEqual((await connect().getVariation()).flags, { toolbar: true });
  });
});
