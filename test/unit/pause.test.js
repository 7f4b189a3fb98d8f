import assert from "node:assert/strict";
import { connect, connectStudies, createStudy } from "webext-study";
import { loopScript, simulateLoop, tabsStudy, toolbarStudy } from "../support/config-studies.js";
import {
  broken,
  DAY,
  HOUR,
  MINUTE,
  replaceLocal,
  SECOND,
  setupWith,
  simulate,
  simulateAddon,
  singlesScript,
  slow,
  START,
  studiesScript,
  studyWith,
} from "../support/simulated.js";

const ENTERED = ["enter", "installed"];
const ON_HOLD = { stored: false, reason: "on-hold" };
const telemetry = { ...setupWith().telemetry, heartbeat: true };
const withUrls = {
  endings: {
    expired: { baseUrls: ["https://e.org/end"] },
    "user-disable": { baseUrls: ["https://e.org/left"] },
  },
  afterEnding: { openUrls: true },
};

describe("a pause", () => {
  it("keeps the branch and the queue, and records and sends nothing until it ends", async () => {
    const sim = await simulate({ telemetry, ...withUrls });
    const variation = await sim.study.getVariation();
    await sim.study.track("before");
    assert.equal((await sim.study.setPaused(true)).status, "running");
    const { requests } = sim;
    await sim.advance(0);
    assert.equal(sim.uninstallUrl, "");
    await sim.restart();
    assert.deepEqual(await sim.study.track("during"), ON_HOLD);
    assert.deepEqual(await sim.study.expose(), variation);
    assert.deepEqual(await sim.study.flush(), { remaining: 1, lastError: null });
    assert.equal(await sim.study.fullSurveyUrl("https://e.org/", "why"), "https://e.org/");
    await sim.advance(3 * DAY);
    assert.equal(sim.requests, requests);

    await sim.study.setPaused(false);
    await sim.advance(MINUTE);
    assert.deepEqual(sim.labels(), [...ENTERED, "active", "data", "active"]);
    assert.match(sim.uninstallUrl, /left/);
  });

  it("shows in getDataPermissions as paused, and not as waiting for consent", async () => {
    const changes = [];
    const prepare = (study) => study.onDataPermissionsChange.addListener((to) => changes.push(to));
    const sim = await simulate({}, { prepare });
    await sim.study.setPaused(true);
    assert.deepEqual(await connect().getDataPermissions(), changes[0]);
    await connect().setPaused(false);
    assert.deepEqual(changes, [
      { granted: false, waitingFor: null, paused: true },
      { granted: true, waitingFor: null, paused: false },
    ]);
  });

  it("applies in call order: a track() just after pausing is refused, and just after resuming is stored", async () => {
    const sim = await simulate();
    const { track, setPaused } = sim.study;
    const first = await track("first");
    const [, second] = await Promise.all([setPaused(true), track("second")]);
    const [, third] = await Promise.all([setPaused(false), track("third")]);
    assert.deepEqual([first.stored, second, third.stored], [true, ON_HOLD, true]);
  });

  it("doesn't stop the study from expiring, which then sends no ping and opens no URL", async () => {
    const sim = await simulate(withUrls);
    await sim.study.setPaused(true);
    await sim.advance(14 * DAY);
    assert.deepEqual([sim.events.at(-1), sim.labels(), sim.openedUrls], ["expired", ENTERED, []]);
  });

  it("that begins in an onEndStudy listener stops the ending's survey from opening", async () => {
    const prepare = (study) => study.onEndStudy.addListener(() => study.setPaused(true));
    const sim = await simulate(withUrls, { prepare });
    await sim.advance(15 * DAY);
    assert.deepEqual([sim.labels().at(-1), sim.openedUrls], ["exit", []]);
  });

  it("stops an ending's URL from opening, for a participant who leaves and for an ineligible client", async () => {
    const left = await simulate(withUrls);
    await left.study.setPaused(true);
    await left.study.endStudy("user-disable");
    await left.study.setConsent(false);
    await left.advance(HOUR);
    const endings = { ineligible: { baseUrls: ["https://e.org/sorry"] } };
    const prepare = (study) => study.onEndStudy.addListener(() => study.setPaused(true));
    const outsider = await simulate({ ...withUrls, endings, allowEnroll: false }, { prepare });
    await outsider.advance(HOUR);
    assert.equal(outsider.events.at(-1), "ineligible");
    assert.deepEqual([left.openedUrls, outsider.openedUrls], [[], []]);
  });

  const withdrawals = {
    setConsent: (sim) => sim.study.setConsent(false),
    "the browser's setting": (sim) => sim.setDataCollection(false),
  };
  for (const [how, withdraw] of Object.entries(withdrawals)) {
    it(`doesn't block the deletion request of a withdrawal by ${how}`, async () => {
      const sim = await simulate();
      await sim.study.track("unsent");
      await sim.study.setPaused(true);
      await withdraw(sim);
      await sim.advance(HOUR);
      assert.deepEqual(sim.labels(), [...ENTERED, "deletion-request"]);
    });
  }

  it("isn't ended by setConsent(true)", async () => {
    const sim = await simulate({ consent: "required" });
    await sim.study.setPaused(true);
    assert.equal((await sim.study.setConsent(true)).status, "pending");
    assert.equal((await sim.study.setPaused(false)).status, "running");
  });

  it("delays a new study's enrolment, and the upload of a dropped study's queue, until it ends", async () => {
    const sim = await simulateAddon(studiesScript({ old: studyWith() }));
    await sim.background.track("unsent");
    assert.equal((await connectStudies().setPaused(true)).old.status, "running");
    await sim.update(studiesScript({ next: studyWith() }));
    await sim.advance(DAY);
    assert.deepEqual([sim.labels("old"), sim.labels("next")], [ENTERED, []]);
    assert.equal((await sim.background.study("next").setPaused(false)).status, "running");
    await sim.advance(MINUTE);
    assert.deepEqual([sim.labels("old"), sim.labels("next")], [[...ENTERED, "data"], ENTERED]);
  });

  it("applies to all of an add-on's studies, even if each comes from its own createStudy", async () => {
    const sim = await simulateAddon(singlesScript({ x: {} }));
    await sim.background.x.setPaused(true);
    await sim.update(singlesScript({ x: {}, y: {} }));
    assert.equal((await sim.background.y.getStudyInfo()).status, "pending");
    await sim.background.x.setPaused(false);
    await sim.advance(0);
    assert.deepEqual(sim.labels("y"), ENTERED);
  });

  it("keeps the branch's flag values, and delays any study that the config starts", async () => {
    const sim = await simulateLoop(loopScript({ toolbar: toolbarStudy() }));
    await sim.research.setPaused(true);
    await sim.poll({ studies: { tabs: tabsStudy() } });
    await sim.restart();
    const branch = { value: true, reason: "study", study: "toolbar" };
    assert.deepEqual(await sim.explained("toolbar"), [branch, branch]);
    assert.equal(await sim.flags.expose("toolbar"), true);
    assert.deepEqual([sim.labels("toolbar"), await sim.flags.get("maxTabs")], [ENTERED, 20]);
    await sim.research.setPaused(false);
    await sim.advance(0);
    assert.deepEqual([sim.labels("tabs"), await sim.flags.get("maxTabs")], [ENTERED, 50]);
  });

  it("is stored even before setup() is called, or while allowEnroll hangs", async () => {
    const early = await simulateAddon(() => createStudy(setupWith()));
    await assert.rejects(early.background.setPaused(true), { code: "not-set-up" });
    await early.background.setup();
    const stuck = await simulate({ allowEnroll: () => new Promise(() => {}) });
    assert.equal((await stuck.study.setPaused(true)).status, "pending");
    await stuck.updateTo({});
    assert.deepEqual([early.requests, stuck.requests], [0, 0]);
  });

  it("takes only true or false", async () => {
    const sim = await simulate();
    await assert.rejects(sim.study.setPaused("yes"), { code: "bad-argument", message: /paused/ });
  });
});

describe("the latest value given to setPaused", () => {
  const harms = {
    "a cleared storage.local": (sim) => replaceLocal(sim),
    "a lost database": (sim) => sim.loseDatabase(),
    "an old storage.local": (sim, old) => replaceLocal(sim, old.local),
    "an old database": (sim, old) => sim.restoreDatabase(old.database),
    "an old storage.local, and a slow database"(sim, old) {
      replaceLocal(sim, old.local);
      sim.onOperation = slow(sim, "store", 9 * SECOND);
    },
  };
  for (const [harm, inflict] of Object.entries(harms)) {
    for (const paused of [true, false]) {
      it(`is still ${paused} after ${harm}, though the clock was put back`, async () => {
        const sim = await simulate({ telemetry });
        await sim.study.setPaused(!paused);
        const old = { local: structuredClone(sim.local), database: sim.database() };
        sim.setClock(START - 400 * DAY);
        await sim.study.setPaused(paused);
        await sim.advance(MINUTE);
        const { requests } = sim;
        inflict(sim, old);
        await sim.restart();
        await sim.advance(MINUTE);
        sim.onOperation = undefined;
        await sim.advance(2 * DAY);
        assert.equal((await sim.study.getDataPermissions()).paused, paused);
        assert.equal(sim.requests === requests, paused);
      });
    }
  }

  it("stops uploads even if neither store can save the pause, and is saved once they recover", async () => {
    const sim = await simulate();
    await sim.study.track("unsent");
    sim.onOperation = broken("store|local", "fails");
    await assert.rejects(sim.study.setPaused(true), { code: "storage" });
    await sim.advance(10 * SECOND);
    sim.onOperation = undefined;
    await sim.advance(HOUR);
    await sim.restart();
    assert.deepEqual([await sim.study.track("more"), sim.labels()], [ON_HOLD, ENTERED]);
  });

  it("is saved in both stores even if the add-on has no study yet", async () => {
    const sim = await simulateAddon(studiesScript({}));
    await sim.background.setPaused(true);
    replaceLocal(sim);
    await sim.restart();
    sim.loseDatabase();
    await sim.update(studiesScript({ x: studyWith() }));
    assert.equal(sim.requests, 0);
  });
});
