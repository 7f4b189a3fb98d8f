// One study's life cycle and ending, with the real library code in the simulated browser.
import assert from "node:assert/strict";
import { createStudy } from "webext-study";
import { simulateBrowser } from "webext-study/testing";
import { DAY, HOUR, MINUTE, SECOND, setupWith, simulate, START } from "../support/simulated.js";

const never = () => new Promise(() => {});
const survey = {
  endings: { done: { baseUrls: ["https://e.org/a"], exactUrls: ["https://e.org/b"] } },
  afterEnding: { openUrls: true, uninstall: true },
};

describe("a study", () => {
  it("ends at its deadline to the millisecond, waking hourly and making no request until then", async () => {
    const sim = await simulate();
    sim.stopBackground();
    await sim.advance(14 * DAY - 1);
    assert.deepEqual([sim.wakes, sim.requests], [14 * 24 - 1, 1]);
    await sim.advance(1);
    assert.deepEqual(sim.labels(), ["enter", "installed", "expired", "exit"]);
    await sim.advance(DAY);
    assert.ok(sim.wakes <= 14 * 24);
  });

  it("sends pings in the documented format", async () => {
    const [enter, installed] = (await simulate()).pings;
    assert.match(installed.id, /^[0-9a-f-]{36}$/);
    assert.deepEqual(installed, {
      id: installed.id,
      type: "shield-study",
      creationDate: "2027-01-01T00:00:00.000Z",
      clientId: enter.clientId,
      seq: 1,
      sentAt: "2027-01-01T00:00:00.000Z",
      weights: { a: 1, b: 1 },
      deadline: "2027-01-15T00:00:00.000Z",
      heartbeat: false,
      payload: {
        version: 3,
        study_name: "trial",
        branch: enter.payload.branch,
        addon_version: "1.0",
        shield_version: enter.payload.shield_version,
        type: "shield-study",
        testing: false,
        data: { study_state: "installed" },
      },
    });
  });

  it("records nothing past a deadline that the clock has jumped over", async () => {
    const sim = await simulate();
    sim.setClock(START + 15 * DAY);
    assert.deepEqual(await sim.study.sendTelemetry({ n: 1 }), { stored: false, reason: "ended" });
    await sim.advance(0);
    assert.deepEqual(sim.events, ["ready", "expired"]);
  });

  it("gains no time from a clock moved back", async () => {
    const sim = await simulate();
    await sim.advance(DAY);
    sim.setClock(START - 100 * DAY);
    await sim.advance(13 * DAY + HOUR);
    assert.deepEqual(sim.events, ["ready", "expired"]);
  });

  it("ends as variation-removed when an update drops its branch", async () => {
    const sim = await simulate();
    await sim.updateTo({ weightedVariations: [{ name: "z", weight: 1 }] });
    assert.deepEqual(sim.labels(), ["enter", "installed", "variation-removed", "exit"]);
    assert.equal(new Set(sim.pings.map((ping) => ping.payload.branch)).size, 1);
  });

  it("calls allowEnroll only once, and lets it await getDataPermissions()", async () => {
    let asked = 0;
    let current;
    const allowEnroll = async () => ++asked && (await current.getDataPermissions()).granted;
    const sim = await simulate({ allowEnroll }, { prepare: (study) => (current = study) });
    await sim.restart();
    assert.deepEqual([asked, sim.events], [1, ["ready", "ready"]]);
  });

  it("rejects calls before setup(), and gives concurrent setup() calls the same result", async () => {
    const sim = simulateBrowser({ background: () => createStudy(setupWith()) });
    await sim.start();
    await assert.rejects(sim.background.getStudyInfo(), { code: "not-set-up" });
    const [first, second, sent] = await Promise.all([
      sim.background.setup(),
      sim.background.setup(),
      sim.background.sendTelemetry({}),
    ]);
    assert.equal(first, second);
    assert.equal(sent.stored, true);
  });

  it("ends even if the add-on calls setup() only at its install", async () => {
    const sim = await simulate();
    sim.stopBackground();
    let starts = 0;
    await sim.update(() => {
      const study = createStudy(setupWith());
      if (!starts++) void study.setup();
    });
    sim.stopBackground();
    await sim.advance(14 * DAY + MINUTE);
    assert.deepEqual(sim.labels(), ["enter", "installed", "expired", "exit"]);
  });

  it("follows QA's overrides, marks those pings as testing, and returns to its stored branch afterwards", async () => {
    const sim = await simulate();
    const { name } = (await sim.study.getStudyInfo()).variation;
    const other = name === "a" ? "b" : "a";
    sim.local["extensions.trial.test.variationName"] = other;
    await sim.restart();
    await sim.study.sendTelemetry({});
    delete sim.local["extensions.trial.test.variationName"];
    sim.local["extensions.trial.test.expired"] = "True";
    await sim.restart();
    assert.deepEqual(
      sim.pings.slice(2).map(({ payload }) => [payload.branch, payload.testing]),
      [
        [other, true],
        [name, true],
        [name, true],
      ],
    );
  });

  for (const pref of ["shieldStudy.logLevel", "shieldStudies.logLevel"])
    it(`logs how its deadline is calculated when ${pref} is set`, async () => {
      const sim = await simulate({}, { prefs: { [pref]: "all" } });
      assert.match(sim.logs.join(), /first run \d+ \+ {"days":14} = deadline/);
    });

  it("stores and sends nothing with send: false", async () => {
    const sim = await simulate({
      telemetry: { send: false, endpoint: "https://example.invalid/" },
      ...survey,
    });
    assert.deepEqual(await sim.study.sendTelemetry({}), { stored: false, reason: "telemetry-off" });
    await sim.study.endStudy("done");
    await sim.advance(0);
    assert.deepEqual([sim.requests, sim.installed], [0, false]);
  });
});

describe("an ending", () => {
  it("uploads, then tells the listeners, then opens its URLs, then uninstalls", async () => {
    const order = [];
    const sim = await simulate(survey);
    sim.study.onEndStudy.addListener(async () => order.push(await Promise.resolve("listener")));
    sim.onOperation = (name, phase) =>
      phase === "before" && /post|openUrl|^uninstall/.test(name) && order.push(name);
    const ending = await sim.study.endStudy("done");
    await sim.advance(0);
    assert.deepEqual(order, ["post", "listener", "openUrl", "openUrl", "uninstall"]);
    assert.deepEqual(sim.openedUrls, ending.urls);
    assert.equal(ending.urls[1], "https://e.org/b");
    assert.deepEqual(Object.keys(ending.queryArgs), [
      "shield",
      "study",
      "variation",
      "updateChannel",
      "fxVersion",
      "addon",
      "who",
      "testing",
      "reason",
      "fullreason",
    ]);
  });

  it("waits two seconds at most for the upload", async () => {
    const sim = await simulate(survey);
    sim.reply = never;
    void sim.study.endStudy("done");
    await sim.advance(2 * SECOND - 1);
    assert.deepEqual(sim.events, ["ready"]);
    await sim.advance(1);
    assert.deepEqual(sim.events, ["ready", "done"]);
  });

  it("isn't stopped by listeners that throw, end the study again, or never settle", async () => {
    const sim = await simulate(survey);
    let inner;
    sim.study.onEndStudy.addListener(() => assert.fail("mine"));
    sim.study.onEndStudy.addListener(async () => (inner = await sim.study.endStudy("expired")));
    sim.study.onEndStudy.addListener(never);
    void sim.study.endStudy("done");
    await sim.advance(10 * SECOND);
    assert.deepEqual([inner.endingName, sim.installed], ["done", false]);
    assert.match(sim.logs.join(), /error: .*mine/);
  });

  it("can be triggered from an onReady listener", async () => {
    const sim = await simulate(survey, {
      prepare: (study) => study.onReady.addListener(() => study.endStudy("done")),
    });
    assert.deepEqual(sim.events, ["ready", "done"]);
  });

  it("delays the uninstall for at most a day while its pings can't be delivered", async () => {
    const sim = await simulate(survey, { reply: () => 500 });
    await sim.study.endStudy("done");
    await sim.advance(DAY - 1);
    assert.equal(sim.installed, true);
    await sim.advance(1);
    assert.equal(sim.installed, false);
  });

  it("is refused if its name is unknown", async () => {
    const sim = await simulate();
    for (const name of ["nope", "constructor"])
      await assert.rejects(sim.study.endStudy(name), { code: "unknown-ending" });
  });
});
