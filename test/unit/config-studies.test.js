// Bundled studies whose branches set flags, and how the config amends those studies.
import assert from "node:assert/strict";
import { connectStudies, createStudies, createStudy } from "webext-study";
import { connectFlags, createFlags } from "webext-study/flags";
import { remote } from "webext-study/remote";
import { waitFor } from "webext-study/testing";
import { KEY, newKey, remoteWith } from "../support/flags.js";
import {
  FLAGS,
  idleDayOutside,
  loopScript,
  overFlags,
  simulateLoop,
  tabsStudy,
  toolbarStudy,
} from "../support/config-studies.js";
import { recipeHost } from "../support/recipes.js";
import {
  broken,
  countOperations,
  DAY,
  delaying,
  HOUR,
  MINUTE,
  replaceLocal,
  SECOND,
  setupWith,
  simulateAddon,
  START,
} from "../support/simulated.js";

const BY_STUDY = { value: true, reason: "study", study: "toolbar" };
const BY_DEFAULT = { value: false, reason: "default" };
const JOINED = ["enter", "installed"];

const withToolbar = (more, shared) => loopScript({ toolbar: toolbarStudy(more) }, shared);
const entry = (toolbar) => ({ studies: { toolbar } });
const forced = (when) => ({ flags: { toolbar: [{ when, value: false, force: true }] } });

async function assertToolbar(sim, expected) {
  assert.deepEqual(await sim.explained("toolbar"), [expected, expected]);
}

const single = (more) => () => {
  const flags = createFlags({ defaults: FLAGS, remote: remoteWith([KEY]) });
  const study = createStudy(
    setupWith({ activeExperimentName: "toolbar", flags, ...toolbarStudy(), ...more }),
  );
  study.setup().catch(() => {});
  return { flags, study };
};

describe("a study's branch", () => {
  it("sets its flags in the background and in pages, and reports them in the `installed` ping", async () => {
    const sim = await simulateLoop(withToolbar());
    await assertToolbar(sim, BY_STUDY);
    assert.deepEqual(await sim.flags.getAll(), { ...FLAGS, toolbar: true });
    assert.deepEqual(sim.pingsOf("toolbar")[1].flags, { toolbar: true });
    assert.deepEqual(sim.logs, []);
  });

  it("yields to a QA override, and beats a flag's rule until the study ends", async () => {
    const sim = await simulateLoop(loopScript({ tabs: tabsStudy() }), {
      flags: { maxTabs: [{ value: 30 }] },
    });
    const values = async () => (await sim.explained("maxTabs")).map(({ value }) => value);
    sim.local["webext-study.flag.maxTabs"] = "5";
    assert.deepEqual(await values(), [5, 5]);
    delete sim.local["webext-study.flag.maxTabs"];
    assert.deepEqual(await values(), [50, 50]);
    await sim.research.study("tabs").endStudy("user-disable");
    assert.deepEqual(await values(), [30, 30]);
  });

  it("applies to the first flag read after a restart, with no write to storage.local", async () => {
    const sim = await simulateLoop(() => {
      const flags = createFlags({ defaults: FLAGS });
      const first = flags.get("toolbar");
      const research = createStudies({ flags, studies: { toolbar: toolbarStudy() } });
      void research.setup();
      return { flags, first };
    });
    const counts = countOperations(sim);
    await sim.restart();
    assert.deepEqual([await sim.background.first, counts["local.set"]], [true, undefined]);
  });

  it("stops setting its flags in a page at the deadline, even with no background running", async () => {
    const sim = await simulateLoop(withToolbar());
    const heard = [];
    const stop = connectFlags(FLAGS).subscribe(({ toolbar }) => heard.push(toolbar));
    sim.kill();
    await sim.advance(14 * DAY - SECOND);
    assert.deepEqual(heard, [true]);
    await sim.advance(SECOND);
    assert.deepEqual(heard, [true, false]);
    stop();
  });

  it("applies by the time setConsent(true) resolves, and is gone when setConsent(false) does", async () => {
    const sim = await simulateLoop(withToolbar({}, { consent: "required" }));
    const heard = [];
    sim.flags.subscribe(({ toolbar }) => heard.push(toolbar));
    await assertToolbar(sim, BY_DEFAULT);
    for (const [answer, expected] of [
      [true, BY_STUDY],
      [false, BY_DEFAULT],
    ]) {
      await sim.research.setConsent(answer);
      await assertToolbar(sim, expected);
      await sim.advance(0);
    }
    assert.deepEqual(heard, [false, true, false]);
  });

  it("is gone from pages when setConsent(false) resolves, even if that call woke the background", async () => {
    const sim = await simulateLoop(withToolbar());
    await sim.advance(MINUTE);
    sim.stopBackground();
    // Delay the first write after the traits resolve: it stores the flag values that pages read.
    let slowFrom = sim.now + 900;
    sim.onOperation = (name) => {
      if (name !== "local.set" || sim.now < slowFrom) return undefined;
      slowFrom = Infinity;
      return sim.sleep(3 * SECOND);
    };
    await sim.update(withToolbar({}, { traits: () => sim.sleep(900) }));
    let atOnce;
    void connectStudies()
      .setConsent(false)
      .then(() => (atOnce = sim.local["webext-study.flags.view"]));
    await sim.advance(MINUTE);
    assert.doesNotMatch(atOnce, /"study"/);
  });

  it("is removed from pages after a withdrawal, once a failing storage.local works again", async () => {
    const sim = await simulateLoop(withToolbar({}, { flags: { remote: undefined } }));
    await sim.advance(MINUTE);
    sim.onOperation = broken("local");
    await sim.research.setConsent(false);
    await sim.advance(MINUTE);
    sim.onOperation = undefined;
    await sim.advance(5 * MINUTE);
    assert.equal(await connectFlags(FLAGS).get("toolbar"), false);
  });

  it("doesn't make the alarm fire in a loop while a slow database saves the study's ending", async () => {
    const sim = await simulateLoop(withToolbar({ expire: { days: 0.01 } }));
    await sim.advance(0.01 * DAY - SECOND);
    const { wakes } = sim;
    sim.onOperation = (name, phase) => {
      if (sim.wakes > wakes + 100) sim.kill();
      return name === "store.update" && phase === "before" && sim.sleep(5 * SECOND);
    };
    await sim.advance(MINUTE);
    assert.ok(sim.wakes < wakes + 5, `${sim.wakes - wakes} wakes`);
    assert.equal(sim.labels("toolbar").at(-1), "exit");
  });

  it("can be forced by QA's variationName pref, and the flags follow", async () => {
    const prefs = { "extensions.toolbar.test.variationName": "control" };
    const sim = await simulateLoop(withToolbar(), {}, { prefs });
    await assertToolbar(sim, { ...BY_STUDY, value: false });
  });

  it("yields to a kill switch, in pages too, even when the stored studies are corrupt", async () => {
    const first = await simulateLoop(withToolbar());
    const database = first.database();
    database.values["webext-study.state"] = "damaged";
    const sim = await simulateLoop(withToolbar(), forced(), { database });
    await sim.flags.refresh();
    await assertToolbar(sim, { value: false, reason: "forced", rule: 0 });
  });

  it("sets its flags under createStudy too, but only once setup() is called", async () => {
    const idle = () => {
      const flags = createFlags({ defaults: FLAGS, remote: remoteWith([KEY]) });
      createStudy(setupWith({ activeExperimentName: "toolbar", flags, ...toolbarStudy() }));
      return { flags };
    };
    const sim = await simulateLoop(idle);
    await sim.advance(DAY);
    await assertToolbar(sim, BY_DEFAULT);
    await sim.update(single());
    await assertToolbar(sim, BY_STUDY);
    await sim.poll(entry({ revoked: true }));
    assert.deepEqual(sim.labels("toolbar"), [...JOINED, "revoked", "exit"]);
  });

  it("sets its flags when the study is created some seconds after the flags", async () => {
    let sim;
    const late = () => {
      const flags = createFlags({ defaults: FLAGS });
      const studies = { toolbar: toolbarStudy({ when: { traits: { plan: ["free"] } } }) };
      const create = () => createStudies({ flags, traits: { plan: "free" }, studies }).setup();
      void sim?.sleep(2 * SECOND).then(create);
      return { flags };
    };
    sim = await simulateLoop(late);
    for (let run = 0; run < 2; run++) {
      await sim.restart();
      await sim.advance(3 * SECOND);
      await assertToolbar(sim, BY_STUDY);
    }
  });
});

describe("flags.expose()", () => {
  for (const [where, flagsOf] of [
    ["the background", (sim) => sim.flags],
    ["a page", () => connectFlags(FLAGS)],
  ]) {
    it(`records one exposure from ${where}, in the control branch too, and only in the flag's study`, async () => {
      const prefs = { "extensions.toolbar.test.variationName": "control" };
      const script = loopScript({ toolbar: toolbarStudy(), tabs: tabsStudy() });
      const sim = await simulateLoop(script, {}, { prefs });
      await flagsOf(sim).get("maxTabs");
      await flagsOf(sim).expose("theme");
      for (let n = 0; n < 3; n++) assert.equal(await flagsOf(sim).expose("toolbar"), false);
      await sim.advance(2 * SECOND);
      assert.deepEqual(
        [sim.labels("toolbar"), sim.labels("tabs")],
        [[...JOINED, "exposed"], JOINED],
      );
    });
  }

  it("records no exposure while a QA override sets the flag", async () => {
    const sim = await simulateLoop(
      withToolbar(),
      {},
      { prefs: { "webext-study.flag.toolbar": true } },
    );
    await Promise.all([sim.flags.expose("toolbar"), connectFlags(FLAGS).expose("toolbar")]);
    await sim.advance(2 * SECOND);
    assert.deepEqual(sim.labels("toolbar"), JOINED);
  });

  it("in a page doesn't wake the background once the exposure is recorded", async () => {
    const sim = await simulateLoop(withToolbar());
    await connectFlags(FLAGS).expose("toolbar");
    await sim.advance(MINUTE);
    sim.stopBackground();
    const counts = countOperations(sim);
    assert.equal(await connectFlags(FLAGS).expose("toolbar"), true);
    await sim.advance(SECOND);
    assert.deepEqual(counts, {});
  });
});

describe("the setup of a study that sets flags", () => {
  const variations = (...all) => ({
    weightedVariations: all.map((flags, n) => ({ name: `b${n}`, weight: 1, flags })),
  });
  const FAULTS = [
    [variations({ toolbar: true }, { maxTabs: 1 }), /\[1\]\.flags has \["maxTabs"\].*same flags/],
    [variations({ toolbar: true }, undefined), /\[1\]\.flags has \[\]/],
    [variations({ tolbar: true }), /flags\.tolbar is not in the defaults/],
    [variations({ toolbar: "yes" }), /flags\.toolbar must be of its default's type, boolean/],
    [variations([true]), /flags must be an object/],
    [variations({ theme: "x".repeat(300_000) }), /flags may have 262144 bytes/],
    [toolbarStudy({ percent: 101 }), /setup\.studies\.s\.percent must be a number from 0 to 100/],
    [toolbarStudy({ when: { country: ["de"] } }), /setup\.studies\.s\.when\.country is unknown/],
  ];
  for (const [s, message] of FAULTS)
    it(`is refused: ${message.source}`, () =>
      assert.rejects(simulateAddon(loopScript({ s })), { code: "bad-setup", message }));

  it("is refused if `flags` is missing, or comes from connectFlags instead of createFlags", () => {
    for (const own of [toolbarStudy(), { percent: 0 }, { when: {} }])
      assert.throws(() => createStudy(setupWith(own)), {
        code: "bad-setup",
        message: /setup.flags/,
      });
    assert.throws(() => createStudies({ flags: connectFlags(FLAGS), studies: {} }), {
      message: /setup.flags must be what createFlags gives/,
    });
  });
});

describe("a study's `percent` and `when`", () => {
  it("keep an excluded client pending, with no ping or lasting record, until the config admits it", async () => {
    const sim = await simulateLoop(withToolbar({ percent: 0 }));
    await sim.advance(DAY);
    assert.deepEqual([await sim.status("toolbar"), sim.pings], ["pending", []]);
    await sim.update(loopScript());
    assert.deepEqual(sim.database().values["webext-study.state"].studies, []);
    await sim.update(withToolbar({ percent: 0 }));
    await sim.poll(entry({ percent: 100 }));
    await sim.poll(entry({ percent: 0 }));
    await assertToolbar(sim, BY_STUDY);
    assert.deepEqual(sim.labels("toolbar"), JOINED);
  });

  it("admit the given share of clients, independently of the branch and of a flag's own percent (slow)", async () => {
    const even = toolbarStudy().weightedVariations.map((each) => ({ ...each, weight: 1 }));
    const script = loopScript({ maxTabs: { weightedVariations: even, percent: 20 } });
    const config = (percent) => ({
      flags: { maxTabs: [{ percent: 20, value: 1 }] },
      studies: { maxTabs: { percent } },
    });
    const counts = { early: 0, late: 0, earlyNew: 0, earlyByRule: 0 };
    for (let seed = 0; seed < 400; seed++) {
      const sim = await simulateLoop(script, config(20), { seed });
      const { toolbar, maxTabs } = await sim.flags.getAll();
      const isEarly = (await sim.status("maxTabs")) === "running";
      sim.publish(config(60));
      await sim.flags.refresh();
      counts.early += isEarly;
      counts.earlyNew += toolbar;
      counts.earlyByRule += isEarly && maxTabs === 1;
      counts.late += (await sim.status("maxTabs")) === "running";
    }
    for (const [key, expected] of Object.entries({
      early: 80,
      late: 240,
      earlyNew: 40,
      earlyByRule: 16,
    }))
      assert.ok(Math.abs(counts[key] - expected) < 3 * Math.sqrt(expected), JSON.stringify(counts));
  });

  it("are evaluated again after an update and at the `from` date, with no remote config", async () => {
    const when = { addonVersion: { min: "2" }, from: START + 3.3 * DAY };
    const script = withToolbar({ when }, { flags: { remote: undefined } });
    const [old, updated] = [await simulateLoop(script), await simulateLoop(script)];
    await updated.update(script);
    for (const sim of [old, updated]) {
      sim.stopBackground();
      await sim.advance(3.3 * DAY - SECOND);
      assert.deepEqual(sim.pings, []);
      await sim.advance(MINUTE);
    }
    assert.deepEqual([old.labels("toolbar"), updated.labels("toolbar")], [[], JOINED]);
    await old.update(script);
    assert.deepEqual(old.labels("toolbar"), JOINED);
  });

  it("stop enrolment at `until`, and keep existing participants", async () => {
    const script = withToolbar({ when: { until: START + DAY } }, { consent: "required" });
    const [early, late] = [await simulateLoop(script), await simulateLoop(script)];
    await early.research.setConsent(true);
    for (const sim of [early, late]) await sim.advance(2 * DAY);
    await late.research.setConsent(true);
    assert.deepEqual(
      [await early.status("toolbar"), await late.status("toolbar")],
      ["running", "pending"],
    );
  });

  it("are matched against the studies' traits, unless createFlags has traits of its own", async () => {
    const when = { traits: { plan: ["paid"] } };
    let plan = "free";
    const traits = async () => ({ plan });
    const config = { flags: { maxTabs: [{ when, value: 99 }] } };
    const sim = await simulateLoop(withToolbar({ when }, { traits }), config);
    assert.deepEqual(await sim.flags.getAll(), FLAGS);
    plan = "paid";
    await sim.flags.refresh();
    assert.deepEqual(await sim.flags.getAll(), { ...FLAGS, toolbar: true, maxTabs: 99 });
    const own = await simulateLoop(
      withToolbar({ when }, { traits, flags: { traits: {} } }),
      config,
    );
    assert.deepEqual(await own.flags.getAll(), FLAGS);
  });

  it("don't make setConsent(false) wait for a traits function that hangs", async () => {
    const sim = await simulateLoop(withToolbar());
    await sim.update(withToolbar({}, { traits: () => new Promise(() => {}) }));
    void connectStudies().setConsent(false);
    await sim.advance(0);
    assert.equal(sim.database().values["webext-study.state"].answer, "no");
  });

  it("add no request and at most 50% more operations to an idle day, if 50 studies exclude a client (slow)", async () => {
    const alone = await idleDayOutside("alone");
    for (const kind of ["bundled", "whole"]) {
      const { operations, requests } = await idleDayOutside(kind);
      assert.equal(requests, alone.requests);
      assert.ok(
        operations <= 1.5 * alone.operations,
        `${kind}: ${operations} to ${alone.operations}`,
      );
    }
  });
});

describe("of two studies that set the same flag,", () => {
  const second = overFlags({ toolbar: true, theme: "dark" });

  it("the second starts only when the first has ended", async () => {
    const sim = await simulateLoop(
      loopScript({ toolbar: toolbarStudy(), second, tabs: tabsStudy() }),
    );
    const statuses = () => Promise.all(["toolbar", "second", "tabs"].map(sim.status));
    assert.deepEqual(await statuses(), ["running", "pending", "running"]);
    assert.equal(await sim.flags.get("theme"), "light");
    sim.stopBackground();
    await sim.advance(14 * DAY + SECOND);
    assert.deepEqual(await statuses(), ["ended", "running", "ended"]);
    await assertToolbar(sim, { ...BY_STUDY, study: "second" });
  });

  it("the second starts at once if the first is ineligible, or its allowEnroll hangs", async () => {
    for (const allowEnroll of [false, () => new Promise(() => {})]) {
      const sim = await simulateLoop(
        loopScript({ toolbar: toolbarStudy({ allowEnroll }), second }),
      );
      assert.deepEqual(sim.labels("second"), JOINED);
    }
  });

  it("the second starts only after the first, which an update dropped, has been retired", async () => {
    const sim = await simulateLoop(withToolbar());
    const most = [];
    sim.onOperation = () => {
      const { studies } = sim.database().values["webext-study.state"];
      most.push(studies.filter(({ status }) => status === "running").length);
    };
    await sim.update(loopScript({ second }));
    assert.deepEqual([sim.labels("toolbar").at(-2), sim.labels("second")], ["retired", JOINED]);
    assert.equal(Math.max(...most), 1);
  });

  it("the second starts seconds after an update that no longer calls createStudy for the first", async () => {
    const sim = await simulateLoop(single());
    await sim.update(single({ activeExperimentName: "second" }));
    assert.deepEqual(sim.labels("second"), []);
    await sim.advance(6 * SECOND);
    assert.deepEqual(sim.labels("second"), JOINED);
  });

  it("the later one is revoked, if both were running when an update made them share the flag", async () => {
    const sim = await simulateLoop(withToolbar());
    await sim.advance(HOUR);
    await sim.update(loopScript({ second: overFlags({ theme: "dark" }), toolbar: toolbarStudy() }));
    await sim.update(loopScript({ second, toolbar: toolbarStudy() }));
    assert.deepEqual(sim.labels("second"), [...JOINED, "values-changed", "revoked", "exit"]);
    await assertToolbar(sim, BY_STUDY);
  });
});

describe("a forced rule", () => {
  for (const branch of ["control", "new"])
    it(`ends the study for a participant in the ${branch} branch, and resets the study's other flags`, async () => {
      const script = loopScript({ toolbar: overFlags({ toolbar: true, theme: "dark" }) });
      const prefs = { "extensions.toolbar.test.variationName": branch };
      const sim = await simulateLoop(script, forced({ addonVersion: { min: "2" } }), { prefs });
      assert.equal(await sim.status("toolbar"), "running");
      await sim.update(script);
      assert.deepEqual(sim.labels("toolbar"), [...JOINED, "revoked", "exit"]);
      assert.equal((await sim.flags.explain("theme")).reason, "default");
      await sim.poll({});
      await assertToolbar(sim, BY_DEFAULT);
    });

  it("keeps a client that hasn't enrolled pending until the rule is removed", async () => {
    const sim = await simulateLoop(withToolbar(), forced());
    assert.equal(await sim.status("toolbar"), "pending");
    await sim.poll({});
    await assertToolbar(sim, BY_STUDY);
  });

  it("starts and stops applying at its `from` and `until`, even while the host is down", async () => {
    const config = forced({ from: START + DAY, until: START + 2 * DAY });
    const script = withToolbar({}, { consent: "required" });
    const [early, late] = [await simulateLoop(script, config), await simulateLoop(script, config)];
    await early.research.setConsent(true);
    for (const sim of [early, late]) {
      sim.publish(null);
      await sim.advance(DAY + MINUTE);
    }
    await late.research.setConsent(true);
    assert.deepEqual([early.labels("toolbar").at(-2), late.pings], ["revoked", []]);
    await late.advance(DAY);
    assert.deepEqual(late.labels("toolbar"), JOINED);
  });

  it("stops an enrolment that is waiting for allowEnroll", async () => {
    let allow;
    const allowEnroll = () => new Promise((resolve) => (allow = resolve));
    const sim = await simulateLoop(withToolbar({ allowEnroll }));
    await sim.poll(forced());
    allow(true);
    await sim.advance(MINUTE);
    assert.deepEqual(sim.pings, []);
  });
});

describe("the config's amendment of a bundled study", () => {
  it("can pause enrolment, change weights and values, extend the study and revoke it", async () => {
    const sim = await simulateLoop(withToolbar(), entry({ paused: true }));
    assert.equal(await sim.status("toolbar"), "pending");
    await sim.poll(entry({ weights: { control: 1 } }));
    assert.deepEqual(sim.pings[1].weights, { control: 1, new: 0 });
    await sim.poll(entry({ values: { control: "hello" }, expire: { days: 30 } }));
    await sim.advance(20 * DAY);
    assert.equal((await connectStudies().study("toolbar").getVariation()).value, "hello");
    await assertToolbar(sim, { ...BY_STUDY, value: false });
    await sim.poll(entry({ revoked: true }));
    assert.deepEqual(sim.labels("toolbar"), [...JOINED, "values-changed", "revoked", "exit"]);
  });

  it("expires the study at once if adding or removing it puts the deadline in the past", async () => {
    for (const [first, then] of [
      [{}, entry({ expire: { days: 1 } })],
      [entry({ expire: { days: 30 } }), {}],
    ]) {
      const sim = await simulateLoop(withToolbar({ expire: { days: 3 } }), first);
      await sim.advance(first.studies ? 5 * DAY : 2 * DAY);
      await sim.poll(then);
      assert.deepEqual(sim.labels("toolbar"), [...JOINED, "expired", "exit"]);
    }
  });

  it("is skipped with a warning if it isn't understood, except that `revoked` still applies", async () => {
    const script = loopScript({
      toolbar: toolbarStudy({ percent: 0 }),
      tabs: tabsStudy({ percent: 0 }),
    });
    const studies = {
      toolbar: { percent: 100, layer: 2 },
      tabs: { percent: 100 },
      gone: {},
      odd: null,
    };
    const sim = await simulateLoop(script, { studies });
    assert.deepEqual(
      [await sim.status("toolbar"), await sim.status("tabs")],
      ["pending", "running"],
    );
    for (const part of ["toolbar.layer is unknown", "gone is no study", "odd must be an object"])
      assert.equal(sim.logs.filter((line) => line.includes(part)).length, 1, sim.logs.join("\n"));
    await sim.poll({ studies: { tabs: { revoked: true, percent: "all", layer: 2 } } });
    assert.equal(sim.labels("tabs").at(-2), "revoked");
  });

  it("stays in force for a participant when the next one isn't understood and the config is lost", async () => {
    const sim = await simulateLoop(withToolbar(), entry({ expire: { days: 30 } }));
    await sim.advance(15 * DAY);
    await sim.poll(entry({ expire: { days: 30 }, layer: 2 }));
    const database = sim.database();
    delete database.values["webext-study.flags"];
    sim.restoreDatabase(database);
    replaceLocal(sim);
    sim.publish(null);
    await sim.restart();
    await assertToolbar(sim, BY_STUDY);
  });

  it("stops applying once an update removes the key that signed it", async () => {
    const sim = await simulateLoop(withToolbar(), entry({ expire: { days: 3000 } }));
    await sim.advance(15 * DAY);
    sim.publish(null);
    await sim.update(withToolbar({}, { flags: { remote: remoteWith([newKey()]) } }));
    assert.equal(sim.labels("toolbar").at(-2), "expired");
  });

  it("is awaited by setup() for up to 3 s at a first run, but not by flag reads or later starts", async () => {
    const slowHost = (ms) => delaying(sim, "download", ms);
    let sim = await simulateLoop(() => ({}), entry({ percent: 0 }));
    sim.onOperation = slowHost(2.9 * SECOND);
    await sim.update(withToolbar());
    await assertToolbar(sim, BY_DEFAULT);
    await sim.advance(MINUTE);
    assert.deepEqual(sim.pings, []);
    sim.kill();
    await sim.advance(DAY);
    await sim.start();
    assert.equal((await sim.background.setUp).toolbar.status, "pending");

    sim = await simulateLoop(() => ({}), entry({ percent: 0 }));
    sim.onOperation = slowHost(10 * SECOND);
    await sim.update(withToolbar());
    await sim.advance(3 * SECOND);
    assert.equal((await sim.background.setUp).toolbar.status, "running");
  });

  it("can extend a study past its bundled date, for a new install that hasn't consented yet", async () => {
    const script = withToolbar({ expire: { date: START } }, { consent: "required" });
    const sim = await simulateLoop(() => ({}), entry({ expire: { date: START + DAY } }));
    sim.onOperation = delaying(sim, "download", SECOND);
    await sim.update(script);
    await sim.advance(MINUTE);
    assert.equal((await sim.research.setConsent(true)).toolbar.status, "running");
  });

  it("is fetched again before enrolment if the first run stopped during the download", async () => {
    const onOperation = (name) => name === "download" && new Promise(() => {});
    const sim = await simulateLoop(withToolbar(), entry({ paused: true }), { onOperation });
    sim.onOperation = undefined;
    await sim.restart();
    await sim.advance(MINUTE);
    assert.deepEqual(sim.pings, []);
  });

  it("combines with a recipe, and the recipe wins where they conflict", async () => {
    const host = await recipeHost();
    await host.publish({ study: "toolbar", sequence: 1, values: { new: "recipe" } });
    const plugins = [remote({ url: host.url, publicKey: host.publicKey })];
    const config = entry({ values: { new: "config" }, expire: { days: 2 } });
    const sim = await simulateLoop(withToolbar({ plugins }), config);
    await waitFor("the enrolment", () => sim.pings[1]).finally(host.close);
    const { variation, delayInMinutes } = await sim.research.study("toolbar").getStudyInfo();
    assert.deepEqual([variation.value, delayInMinutes], ["recipe", 2 * 1440]);
  });
});
