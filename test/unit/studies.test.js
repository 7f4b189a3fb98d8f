// Several studies in one add-on, across its updates.
import assert from "node:assert/strict";
import { createStudies, createStudy } from "webext-study";
import { targeting } from "webext-study/targeting";
import { fixture } from "../support/fixtures.js";
import {
  broken,
  DAY,
  HOUR,
  replaceLocal,
  SECOND,
  setupWith,
  simulateAddon,
  singlesScript,
  studiesScript,
  studyWith,
} from "../support/simulated.js";

const ENTERED = ["enter", "installed"];
const required = { consent: "required" };
const leaving = (more) =>
  studyWith({ endings: { "user-disable": { baseUrls: ["https://e.org/left"] } }, ...more });
const statusOf = async (study) => (await study.getStudyInfo()).status;
const down = () => 503;
const up = () => 204;

describe("createStudies", () => {
  it("runs its studies under one client id, each to its own end", async () => {
    const sim = await simulateAddon(
      studiesScript({ x: studyWith({ expire: { days: 1 } }), y: studyWith() }),
    );
    await sim.advance(DAY);
    assert.deepEqual(
      [sim.labels("x"), sim.labels("y")],
      [[...ENTERED, "expired", "exit"], ENTERED],
    );
    assert.equal(new Set(sim.pings.map(({ clientId }) => clientId)).size, 1);
    assert.deepEqual(Object.keys(await sim.background.setup()), ["x", "y"]);
  });

  it("runs the others when one study's allowEnroll throws or never answers", async () => {
    const sim = await simulateAddon(
      studiesScript({
        throws: studyWith({ allowEnroll: () => assert.fail("mine") }),
        hangs: studyWith({ allowEnroll: () => new Promise(() => {}) }),
        sound: studyWith({ expire: { days: 1 } }),
      }),
    );
    await sim.advance(DAY);
    assert.deepEqual(sim.labels("sound"), [...ENTERED, "expired", "exit"]);
  });

  it("refuses a bad setup with the field's path, an unknown study name, and a later createStudy", async () => {
    const errors = [];
    const failing = (call) => assert.throws(call, (error) => errors.push(error) > 0);
    await simulateAddon(() => {
      failing(() => createStudies({ studies: { x: studyWith({ consent: "required" }) } }));
      failing(() => createStudies({ studies: { x: studyWith({ weightedVariations: [] }) } }));
      const research = createStudies({ studies: { x: studyWith() } });
      failing(() => research.study("y"));
      failing(() => createStudy(setupWith()));
    });
    assert.match(
      errors.map(({ code, message }) => `${code} ${message}`).join("\n"),
      /^bad-setup setup.studies.x.consent is unknown.*\nbad-setup setup.studies.x.weightedVariations needs.*\nbad-argument .*\["x"].*\nbad-setup .*list the study there$/,
    );
  });

  it("runs studies named __proto__ and constructor", async () => {
    const studies = Object.fromEntries(["__proto__", "constructor"].map((n) => [n, studyWith()]));
    const sim = await simulateAddon(studiesScript(studies));
    await sim.restart();
    assert.deepEqual([sim.labels("__proto__"), sim.labels("constructor")], [ENTERED, ENTERED]);
  });
});

describe("two studies", () => {
  const second = (first, other) =>
    simulateAddon(() => {
      createStudy(setupWith(first));
      createStudy(setupWith(other));
    });
  const others = { weightedVariations: [{ name: "z", weight: 1 }] };

  for (const activeExperimentName of ["trial", undefined]) {
    it(`can't have different branches when both are ${activeExperimentName ? `named ${activeExperimentName}` : "unnamed"}`, () =>
      assert.rejects(second({ activeExperimentName }, { activeExperimentName, ...others }), {
        code: "bad-setup",
        message: /other branches/,
      }));
  }

  it("can't have names that map to the same pref names", () =>
    assert.rejects(
      second({ activeExperimentName: "a b" }, { activeExperimentName: "A_B" }),
      /share its prefs with "a b"/,
    ));
});

describe("a study that an update drops", () => {
  it("is retired, sends its queue to its own endpoint, and leaves no uninstall URL, pref or alarm", async () => {
    const afterEnding = { openUrls: true, uninstall: true };
    const endings = { ...leaving().endings, retired: { baseUrls: ["https://e.org/s"] } };
    const sim = await simulateAddon(studiesScript({ old: studyWith({ afterEnding, endings }) }), {
      reply: down,
      prefs: { "extensions.old.test.expired": false, mine: 1 },
    });
    await sim.background.study("old").sendTelemetry({ n: 1 });
    assert.match(sim.uninstallUrl, /left.*study=old/);
    const urls = new Set();
    sim.reply = (_, url) => urls.add(url) && 204;
    await sim.update(studiesScript({}, { telemetry: { endpoint: "https://new.invalid/" } }));
    await sim.advance(HOUR);
    assert.deepEqual(sim.labels("old"), [...ENTERED, "data", "retired", "exit"]);
    assert.deepEqual([...urls], [setupWith().telemetry.endpoint]);
    assert.ok(sim.pings.every(({ payload }) => !payload.testing));
    assert.deepEqual([sim.uninstallUrl, sim.openedUrls, sim.installed], ["", [], true]);
    assert.deepEqual(
      Object.keys(sim.local).filter((key) => !key.startsWith("webext-study.")),
      ["mine"],
    );
    const { wakes } = sim;
    await sim.advance(30 * DAY);
    assert.equal(sim.wakes, wakes);
  });

  it("while it is pending can be brought back, and then enrols on consent", async () => {
    const script = studiesScript({ x: studyWith() }, required);
    const sim = await simulateAddon(script);
    await sim.update(studiesScript({}, required));
    assert.deepEqual(sim.database().values["webext-study.state"].studies, []);
    await sim.update(script);
    await sim.background.setConsent(true);
    await sim.advance(HOUR);
    assert.deepEqual(sim.labels("x"), ENTERED);
  });

  it("while it is pending can be brought back, even if an earlier release stored it as retired", async () => {
    const script = studiesScript({ x: studyWith() }, required);
    const database = (await simulateAddon(script)).database();
    Object.assign(database.values["webext-study.state"].studies[0], {
      ...{ status: "ended", branch: null, firstRunTimestamp: null, endedAt: 1, todo: [] },
      ending: { endingName: "retired", urls: [], queryArgs: {}, shouldUninstall: false },
      retired: true,
    });
    const sim = await simulateAddon(script, { database });
    assert.equal((await sim.background.setConsent(true)).x.status, "running");
  });

  for (const [answer, status] of [
    [true, "running"],
    [false, "pending"],
  ]) {
    it(`while it is pending passes its setConsent(${answer}) on to later studies`, async () => {
      const sim = await simulateAddon(singlesScript({ old: required }), { dataCollection: false });
      await sim.background.old.setConsent(answer);
      await sim.update(studiesScript({}, required));
      await sim.setDataCollection(true);
      await sim.update(studiesScript({ x: studyWith() }, required));
      assert.equal(await statusOf(sim.background.study("x")), status);
    });
  }

  it("can't enrol again, or uninstall the add-on, when it is brought back", async () => {
    const old = studyWith({ afterEnding: { uninstall: true } });
    const sim = await simulateAddon(studiesScript({ old }));
    await sim.update(studiesScript({}));
    await sim.update(studiesScript({ old }));
    await sim.advance(DAY);
    const { ending } = await sim.background.study("old").getStudyInfo();
    assert.deepEqual([ending.endingName, sim.installed], ["retired", true]);
    assert.deepEqual(sim.labels("old"), [...ENTERED, "retired", "exit"]);
  });

  it("is retired without a restart, once failing stores work again", async () => {
    const sim = await simulateAddon(studiesScript({ old: studyWith() }));
    sim.onOperation = broken("store|local", "fails");
    await sim.update(studiesScript({}));
    await sim.advance(10 * SECOND);
    sim.onOperation = undefined;
    await sim.advance(HOUR);
    assert.deepEqual(sim.labels("old"), [...ENTERED, "retired", "exit"]);
  });

  it("is retired before another study uninstalls the add-on, however slow the stores", async () => {
    const sim = await simulateAddon(studiesScript({ old: studyWith() }));
    const hangs = [new Promise(() => {})];
    sim.onOperation = (name) => (name === "local.remove" ? hangs.pop() : undefined);
    const brief = studyWith({
      expire: { days: (6 * SECOND) / DAY },
      afterEnding: { uninstall: true },
    });
    await sim.update(studiesScript({ brief }));
    await sim.advance(HOUR);
    assert.deepEqual([sim.labels("old"), sim.installed], [[...ENTERED, "retired", "exit"], false]);
  });

  it("still sends a deletion request, whether the withdrawal came before or after the update", async () => {
    const sim = await simulateAddon(singlesScript({ queued: {}, later: {} }));
    sim.reply = down;
    await sim.background.queued.setConsent(false);
    await sim.update(studiesScript({}));
    sim.reply = up;
    await sim.advance(HOUR);
    assert.deepEqual(sim.labels("queued"), [...ENTERED, "deletion-request"]);
    await sim.background.setConsent(false);
    assert.equal((await sim.background.flush()).remaining, 0);
    assert.deepEqual(sim.labels("later"), [...ENTERED, "retired", "exit", "deletion-request"]);
  });

  it("sends its queue to the add-on's current endpoint if it had used a transport function", async () => {
    const telemetry = { transport: () => ({ status: 503 }) };
    const sim = await simulateAddon(studiesScript({ old: studyWith() }, { telemetry }));
    await sim.update(studiesScript({}));
    await sim.advance(HOUR);
    assert.deepEqual(sim.labels("old"), [...ENTERED, "retired", "exit"]);
  });

  it("sends nothing if `telemetry.send` was false before the update, or is false after it", async () => {
    const off = { telemetry: { ...setupWith().telemetry, send: false } };
    for (const [before, after] of [
      [off, {}],
      [{}, off],
    ]) {
      const sim = await simulateAddon(studiesScript({ old: studyWith() }, before));
      const { requests } = sim;
      await sim.update(studiesScript({}, after));
      await sim.advance(DAY);
      assert.equal(sim.requests, requests);
    }
  });

  it("isn't retired under createStudy: it sends its queue, can resume, and obeys a revoked permission", async () => {
    const sim = await simulateAddon(singlesScript({ old: leaving() }), { reply: down });
    sim.reply = up;
    await sim.update(singlesScript({ next: { expire: {} } }));
    await sim.advance(HOUR);
    assert.deepEqual([sim.labels("old"), sim.uninstallUrl], [ENTERED, ""]);
    const { wakes } = sim;
    await sim.advance(DAY);
    assert.equal(sim.wakes, wakes);
    await sim.update(singlesScript({ old: leaving() }));
    assert.equal(await statusOf(sim.background.old), "running");
    await sim.setDataCollection(false);
    await sim.advance(10 * SECOND);
    assert.deepEqual(sim.labels("next"), [...ENTERED, "deletion-request"]);
  });

  for (const [outage, arrives] of [
    [HOUR, ENTERED],
    [2 * DAY, []],
  ])
    it(`delays another study's uninstall for up to a day to send its queue, in a ${outage / HOUR} h outage`, async () => {
      const sim = await simulateAddon(singlesScript({ old: {} }), { reply: down });
      sim.reply = ([ping]) => (ping.payload.study_name === "old" ? 503 : 204);
      const next = { allowEnroll: false, afterEnding: { uninstall: true } };
      await sim.update(singlesScript({ next }));
      await sim.advance(outage);
      sim.reply = up;
      await sim.advance(2 * HOUR);
      assert.deepEqual([sim.labels("old"), sim.installed], [arrives, false]);
    });

  it("isn't confused with a study that is only created a moment after the others", async () => {
    let createLate;
    const background = () => {
      singlesScript({ early: {} })();
      void new Promise((resolve) => (createLate = resolve)).then(
        singlesScript({ late: leaving() }),
      );
    };
    const sim = await simulateAddon(background);
    createLate();
    await sim.advance(HOUR);
    const done = [];
    sim.onOperation = (name) => void done.push(name);
    await sim.restart();
    await sim.advance(2 * SECOND);
    assert.match(sim.uninstallUrl, /study=late/);
    createLate();
    await sim.advance(HOUR);
    assert.ok(!done.includes("local.set"));
  });
});

describe("the consent answer shared by all studies", () => {
  it('leaves the studies pending when it is "no", and enrols them when it becomes "yes"', async () => {
    const sim = await simulateAddon(studiesScript({ x: studyWith() }, required));
    const changes = [];
    sim.background.onDataPermissionsChange.addListener(({ answer }) => changes.push(answer));
    const waiting = (answer) => ({
      granted: false,
      waitingFor: "setConsent",
      paused: false,
      answer,
    });
    assert.deepEqual(await sim.background.getDataPermissions(), waiting("unasked"));
    assert.equal((await sim.background.setConsent(false)).x.status, "pending");
    assert.deepEqual([await sim.background.getDataPermissions(), sim.requests], [waiting("no"), 0]);
    assert.equal((await sim.background.study("x").setConsent(true)).status, "running");
    assert.deepEqual(changes, ["no", "yes"]);
    await sim.update(studiesScript({ x: studyWith(), later: studyWith() }, required));
    assert.deepEqual([sim.labels("x"), sim.labels("later")], [ENTERED, ENTERED]);
  });

  it("is reported to a listener once for each change after the listener was added", async () => {
    const sim = await simulateAddon(studiesScript({ x: studyWith() }, required));
    const heard = [];
    const listen = (who) =>
      sim.background.onDataPermissionsChange.addListener(({ answer }) => heard.push(who + answer));
    await sim.background.setConsent(false);
    listen("first ");
    await sim.background.setConsent(true);
    listen("second ");
    await sim.background.setConsent(false);
    assert.deepEqual(heard, ["first yes", "first no", "second no"]);
  });

  const ways = {
    setConsent: (sim, yes) => sim.background.setConsent(yes),
    "the browser's setting": (sim, yes) => sim.setDataCollection(yes),
  };
  for (const [way, answer] of Object.entries(ways)) {
    it(`when withdrawn by ${way}, requests deletion for every study, and given again enrols only new ones`, async () => {
      const studies = { running: studyWith(), ended: studyWith() };
      const sim = await simulateAddon(studiesScript({ ...studies, retired: studyWith() }));
      await sim.background.study("ended").endStudy("expired");
      await sim.update(studiesScript(studies));
      await answer(sim, false);
      await sim.update(studiesScript({ ...studies, later: studyWith() }));
      await sim.advance(HOUR);
      assert.deepEqual(
        ["running", "ended", "retired", "later"].map((name) => sim.labels(name).at(-1)),
        [...Array(3).fill("deletion-request"), undefined],
      );
      await answer(sim, true);
      await sim.advance(HOUR);
      assert.deepEqual(
        [sim.labels("later"), await statusOf(sim.background.study("running"))],
        [ENTERED, "ended"],
      );
      assert.notEqual(sim.pingsOf("later")[0].clientId, sim.pingsOf("running")[0].clientId);
    });
  }

  it("keeps two disjoint samples disjoint when a withdrawal changes the client id", async () => {
    const half = (start) => ({
      plugins: [targeting({ sample: { namespace: "n", start, count: 1, total: 2 } })],
    });
    for (let seed = 0; seed < 12; seed++) {
      const sim = await simulateAddon(singlesScript({ first: half(0) }), { seed });
      const first = await statusOf(sim.background.first);
      await sim.background.first.setConsent(false);
      await sim.update(singlesScript({ second: half(1) }));
      assert.notEqual(await statusOf(sim.background.second), first);
      assert.notEqual(sim.pingsOf("second")[0].clientId, sim.pingsOf("first")[0].clientId);
    }
  });

  it("carries over when an update moves a study from createStudy to createStudies and back", async () => {
    const sim = await simulateAddon(singlesScript({ x: required }));
    await sim.background.x.setConsent(true);
    await sim.update(studiesScript({ x: studyWith() }, required));
    assert.deepEqual(await sim.background.getDataPermissions(), {
      granted: true,
      waitingFor: null,
      paused: false,
      answer: "yes",
    });
    await sim.update(singlesScript({ x: required, other: required }));
    assert.deepEqual(
      [await statusOf(sim.background.x), await statusOf(sim.background.other), sim.labels("x")],
      ["running", "pending", ENTERED],
    );
  });

  it('becomes "no" when a createStudy study is declined, even after a "yes" to all studies', async () => {
    const waiting = studyWith({ dataCollection: ["searchTerms"] });
    const sim = await simulateAddon(studiesScript({ x: studyWith(), waiting }, required), {
      dataCollection: ["technicalAndInteraction"],
    });
    await sim.background.setConsent(true);
    await sim.update(singlesScript({ x: required }));
    await sim.background.x.setConsent(false);
    await sim.update(studiesScript({ x: studyWith(), waiting, later: studyWith() }, required));
    await sim.setDataCollection(true);
    assert.deepEqual([sim.labels("waiting"), sim.labels("later")], [[], []]);
    await sim.background.setConsent(true);
    await sim.advance(0);
    assert.deepEqual([sim.labels("waiting"), sim.labels("later")], [ENTERED, ENTERED]);
  });

  it('carries a "no" over from createStudy to later createStudies studies, and the other way round', async () => {
    const single = await simulateAddon(singlesScript({ x: {} }));
    await single.background.x.setConsent(false);
    await single.update(studiesScript({ later: studyWith() }));
    assert.equal((await single.background.getDataPermissions()).answer, "no");
    const all = await simulateAddon(studiesScript({}));
    await all.background.setConsent(false);
    await all.update(singlesScript({ later: {} }));
    assert.deepEqual([single.labels("later"), all.labels("later")], [[], []]);
  });
});

describe("a study stored in format 1", () => {
  const database = fixture("format-1");
  const now = database.values["webext-study.study.trial"].clock.now;
  const whole = [...ENTERED, "data", "data"];
  const start = (background, more) =>
    simulateAddon(background, { database, prefs: database.values, now, ...more });

  it("is migrated with nothing lost, even if the browser crashes at any step", async () => {
    for (let crashAt = 0, didCrash = true; didCrash; crashAt++) {
      let steps = 0;
      const sim = await start(() => {});
      sim.onOperation = () => steps++ === crashAt && sim.kill();
      await sim.update(singlesScript({ trial: {} }));
      await sim.advance(HOUR);
      didCrash = !sim.running;
      sim.onOperation = undefined;
      await sim.restart();
      await sim.background.trial.sendTelemetry({});
      await sim.advance(HOUR);
      assert.deepEqual(sim.labels("trial"), [...whole, "data"], `a crash at step ${crashAt}`);
      assert.deepEqual(sim.pings.map(({ seq }) => seq).sort(), [0, 1, 2, 3, 4]);
      assert.ok(!Object.keys(database.values).some((key) => key in sim.local));
    }
  });

  it("keeps retrying its deletion request at the same endpoint after an update drops `telemetry`", async () => {
    const sim = await start(() => {}, { reply: () => 503 });
    await sim.update(() => void studiesScript({})().setConsent(false));
    await sim.advance(HOUR);
    sim.reply = () => 204;
    await sim.update(singlesScript({ trial: { telemetry: undefined } }));
    await sim.advance(DAY);
    assert.deepEqual(sim.labels("trial"), ["deletion-request"]);
  });

  it("and restored to storage.local doesn't make later studies seem corrupt when one read fails", async () => {
    const sim = await start(studiesScript({ trial: studyWith(), later: studyWith() }));
    await sim.advance(HOUR);
    replaceLocal(sim, database.values);
    let reads = 0;
    sim.onOperation = (name) => name === "store.get" && !reads++ && assert.fail("injected");
    await sim.restart();
    await sim.advance(HOUR);
    assert.equal((await sim.background.study("later").getStudyInfo()).status, "running");
  });

  it("is retired, and sends its pings to the current endpoint, if the migrating update drops it", async () => {
    const sim = await start(studiesScript({}));
    await sim.advance(HOUR);
    assert.deepEqual(sim.labels("trial"), [...whole, "retired", "exit"]);
  });

  it("is replaced by a format 2 marker, so that the old release won't run it after a rollback", async () => {
    const { values } = (await start(singlesScript({ trial: {} }))).database();
    assert.deepEqual(values["webext-study.study.trial"], { format: 2 });
  });

  it("stays stopped if its record is corrupt, without stopping the other studies", async () => {
    const values = { ...database.values, "webext-study.study.trial": "junk" };
    const sim = await start(singlesScript({ trial: {}, other: {} }), {
      database: { values, pings: [] },
      prefs: {},
    });
    await sim.restart();
    await assert.rejects(sim.background.trial.setup(), { code: "corrupt-record" });
    assert.deepEqual([sim.labels("trial"), sim.labels("other")], [[], ENTERED]);
  });
});

describe("stored format 2", () => {
  it("loads with its consent answer, its studies and their queued pings", async () => {
    const database = fixture("format-2");
    const { studies } = database.values["webext-study.state"];
    const script = studiesScript({ trial: studyWith() }, required);
    const sim = await simulateAddon(script, { database, now: studies[0].clock.now });
    assert.equal((await sim.background.getDataPermissions()).answer, "yes");
    assert.equal(await statusOf(sim.background.study("trial")), "running");
    await sim.background.flush();
    assert.deepEqual(
      [sim.labels("trial"), sim.labels("dropped")],
      [
        [...ENTERED, "data"],
        [...ENTERED, "retired", "exit"],
      ],
    );
  });
});
