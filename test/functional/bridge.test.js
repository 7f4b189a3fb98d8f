import assert from "node:assert/strict";
import { waitFor } from "webext-study/testing";
import { buildAddon } from "../support/addons.js";
import { inBrowsers, inFirefox } from "../support/browsers.js";
import { chrome, TELEMETRY_ON } from "../support/firefox.js";

const SINCE = "shield.trial.firstRunTimestamp";
const WIDTH = "browser.tabs.tabMinWidth";
const FLIPS = { [WIDTH]: 140, "trial.new": "on" };

function bridged({ lib, api, actions, data }) {
  const study = lib.createStudy({ ...data, plugins: [lib.firefoxBridge()] });
  Object.assign(actions, study, {
    begin: () => api.storage.local.set({ begun: true }).then(study.setup),
  });
  api.storage.local.get("begun").then(({ begun }) => begun && study.setup());
}

inFirefox("the privileged Firefox bridge", (t) => {
  const firefox = chrome(t);
  const addon = (setup, more) => ({
    background: bridged,
    bridge: true,
    data: t.setup({ telemetry: { removeTestingFlag: true }, expire: { days: 14 }, ...setup }),
    ...more,
  });
  const flipping = { weightedVariations: [{ name: "on", weight: 1, prefs: FLIPS }] };
  const launch = (setup, prefs) =>
    t.launch(addon(setup), { firefoxPrefs: { ...TELEMETRY_ON, ...prefs } });
  const begin = async (setup, prefs) => (await launch(setup, prefs), t.act("begin"));
  const flips = async () => [await firefox.pref(WIDTH), await firefox.pref("trial.new")];
  const FLIPPED = [
    [140, false],
    ["on", false],
  ];
  const RESTORED = [[76, false], null];

  it("keeps a study through a restart, an update, a reload and a lost first-run pref, and expires it when that pref is back-dated", async () => {
    const { firstRunTimestamp } = await begin(flipping, { "trial.new.child": 7 });
    await t.act("sendTelemetry", { n: 1 });
    await t.act("flush");
    const upsets = [
      () => t.browser.restart(),
      () => t.browser.update(buildAddon("firefox", addon(flipping, { version: "2.0" }))),
      () => firefox.addon("reload"),
      () => firefox.setPref(SINCE, null).then(() => t.browser.restart()),
    ];
    for (const [index, upset] of upsets.entries()) {
      await upset();
      assert.equal((await t.report("ready", index + 2)).info.firstRunTimestamp, firstRunTimestamp);
      assert.deepEqual(await firefox.pref(SINCE), [`${firstRunTimestamp}`, true]);
      assert.equal((await firefox.experiments()).trial.branch, "on");
      assert.deepEqual(await flips(), FLIPPED);
    }
    assert.deepEqual(await firefox.states(), ["enter", "installed", "shield-study-addon"]);

    await firefox.setPref(SINCE, `${firstRunTimestamp - 15 * 86_400_000}`);
    await t.browser.restart();
    const { ending } = await t.report("ended");
    assert.deepEqual(
      [ending.endingName, ending.queryArgs.updateChannel, t.reports("ready").length],
      ["expired", "esr", 5],
    );
    assert.deepEqual(
      [await firefox.pref(SINCE), await firefox.experiments(), await flips()],
      [null, {}, RESTORED],
    );
    await t.browser.remove();
    assert.deepEqual(await firefox.states(), [
      "enter",
      "exit",
      "expired",
      "installed",
      "shield-study-addon",
    ]);
  });

  it("prefers QA's prefs in about:config to those in storage.local, and refuses prefs and pings that aren't a study's", async () => {
    await launch(
      {},
      {
        "shieldStudy.expireSeconds": 2,
        "shieldStudy.logLevel": "All",
        "extensions.trial.test.variationName": "c",
      },
    );
    await t.browser.setPrefs({ "extensions.trial.test.variationName": "a" });
    assert.equal((await t.act("begin")).variation.name, "c");
    await t.logged(/"2 s" = deadline/);
    await firefox.archived("expired", "exit");
    assert.ok(
      (await firefox.archive()).every(({ payload }) => payload.testing && payload.branch === "c"),
    );
    await assert.rejects(
      t.browser.evaluate(() => browser.studyBridge.setPrefs({ "browser.startup.homepage": "x" })),
      /not one of the study's prefs/,
    );
    await assert.rejects(
      t.browser.evaluate(() =>
        browser.studyBridge.submitPings([{ type: "deletion-request", payload: {} }]),
      ),
      /not a study's/,
    );
  });

  it("enrols once Firefox allows studies, and withdraws when they are turned off while the background is stopped", async () => {
    const allowed = "app.shield.optoutstudies.enabled";
    assert.equal(
      (await begin(flipping, { [allowed]: false, "trial.new.child": 7 })).status,
      "pending",
    );
    await firefox.setPref(allowed, true);
    await firefox.archived("installed");
    await t.act("flush");
    await t.browser.stopBackground();
    await firefox.setPref(allowed, false);
    assert.equal((await t.report("ended")).ending.endingName, "general-opt-out");
    assert.deepEqual(await firefox.archived("shield-study-deletion-request"), [
      "enter",
      "installed",
      "shield-study-deletion-request",
    ]);
    assert.deepEqual([await flips(), await firefox.pref("trial.new.child")], [RESTORED, [7, true]]);
  });

  it("enrols once Firefox's telemetry is turned on, and withdraws when it is turned off again", async () => {
    const telemetry = "datareporting.healthreport.uploadEnabled";
    const setup = { telemetry: { endpoint: t.server.endpoint } };
    assert.equal((await begin(setup, { [telemetry]: false })).status, "pending");
    await firefox.setPref(telemetry, true);
    await t.ping("installed");
    await firefox.setPref(telemetry, false);
    await t.ping("deletion-request");
  });

  it("keeps a study pending while an enterprise policy forbids studies", async () => {
    await launch();
    // What DisableFirefoxStudies does. Firefox reads policy files only from the system's folders.
    await t.browser.inChrome(() =>
      ChromeUtils.importESModule(
        "resource://gre/modules/EnterprisePoliciesParent.sys.mjs",
      ).EnterprisePoliciesManager.prototype.disallowFeature("Shield"),
    );
    assert.equal(await t.browser.inChrome(() => Services.policies.isAllowed("Shield")), false);
    assert.equal((await t.act("begin")).status, "pending");
  });

  it("sends Firefox Telemetry no ping when the add-on is removed, if the study has its own endpoint", async () => {
    await begin({ telemetry: { endpoint: t.server.endpoint } });
    await t.browser.remove();
    await t.browser.restart();
    assert.deepEqual([await firefox.pref(SINCE), await firefox.states()], [null, []]);
  });

  const leavings = {
    disabled: [
      () => firefox.addon("disable"),
      () => t.browser.restart().then(() => firefox.addon("enable")),
    ],
    "removed, with undo": [
      () => firefox.addon("uninstall", true),
      () => firefox.addon("cancelUninstall"),
    ],
    removed: [() => t.browser.remove()],
  };
  for (const [how, [leave, comeBack]] of Object.entries(leavings)) {
    it(`records user-disable and cleans up when the add-on is ${how}`, async () => {
      await begin(flipping);
      await t.act("flush");
      await t.browser.stopBackground();
      await leave();
      const states = ["enter", "exit", "installed", "user-disable"];
      assert.deepEqual(await firefox.archived("user-disable", "exit"), states);
      assert.deepEqual(
        [await firefox.pref(SINCE), await firefox.experiments(), await flips()],
        [null, {}, RESTORED],
      );
      if (!comeBack) return;
      await comeBack();
      assert.equal((await t.report("ended")).ending.endingName, "user-disable");
      await t.act("flush");
      assert.deepEqual(
        [t.reports("ready").length, await firefox.states(), await flips()],
        [1, states, RESTORED],
      );
    });
  }

  it("uses the branch that Normandy assigned, and sends Normandy's unenrolment reason as the ending before the uninstall", async () => {
    const weightedVariations = [
      { name: "a", weight: 1 },
      { name: "given", weight: 0 },
    ];
    await launch({ weightedVariations, telemetry: { endpoint: t.server.endpoint } });
    await firefox.enrolByNormandy("given");
    assert.equal((await t.act("begin")).variation.name, "given");
    await t.act("flush");
    await t.browser.stopBackground();
    await firefox.unenrolByNormandy("recipe-not-seen");
    assert.equal(await t.browser.isInstalled(), false);
    assert.deepEqual(
      [t.labels(), await firefox.states()],
      [["enter", "installed", "recipe-not-seen", "exit"], []],
    );
  });

  it("leaves the study's prefs at their defaults when Firefox starts in safe mode", async () => {
    await begin(flipping);
    await t.browser.quit();
    process.env.MOZ_SAFE_MODE_RESTART = "1";
    await t.browser.start().finally(() => delete process.env.MOZ_SAFE_MODE_RESTART);
    assert.deepEqual(
      [await t.browser.inChrome(() => Services.appinfo.inSafeMode), await flips()],
      [true, RESTORED],
    );
  });

  it("ends the study as ineligible if the user has set a pref that any branch changes", async () => {
    const weightedVariations = [
      { name: "control", weight: 1 },
      { name: "on", weight: 0, prefs: FLIPS },
    ];
    const { ending } = await begin({ weightedVariations }, { [WIDTH]: 50 });
    assert.deepEqual(
      [ending.endingName, ending.reason],
      ["ineligible", `the pref ${WIDTH} is set by the user`],
    );
    assert.deepEqual(await flips(), [[50, true], null]);
  });

  it("ends the pref-study example when the user changes one of its prefs, and keeps the user's value", async () => {
    await t.launch("examples/pref-study/dist/firefox", {
      variation: "roomy",
      firefoxPrefs: TELEMETRY_ON,
    });
    await t.browser.setDataCollection(true);
    await t.report("ready");
    const after = "browser.tabs.insertAfterCurrent";
    assert.deepEqual(
      [await firefox.pref(WIDTH), await firefox.pref(after)],
      [
        [140, false],
        [true, false],
      ],
    );
    await firefox.setPref(WIDTH, 99);
    await t.uninstalled();
    await firefox.archived("user-preference-changed", "exit");
    assert.deepEqual(
      [await firefox.pref(WIDTH), await firefox.pref(after)],
      [
        [99, true],
        [false, false],
      ],
    );
    await waitFor(
      "no pref left",
      async () => !(await firefox.pref("shield.pref-study.firstRunTimestamp")),
    );
  });
});

inBrowsers("using a bridge feature in an add-on that lacks the bridge", (t) => {
  it("throws an error that says what to add to the manifest", async () => {
    await t.launch({
      data: t.setup({ weightedVariations: [{ name: "on", weight: 1, prefs: FLIPS }] }),
      background: ({ lib, actions, data }) =>
        Object.assign(actions, { plugin: lib.firefoxBridge, prefs: () => lib.createStudy(data) }),
    });
    await assert.rejects(t.act("plugin"), {
      code: "no-bridge",
      message: /"experiment_apis": { "studyBridge"/,
    });
    await assert.rejects(t.act("prefs"), {
      code: "bad-setup",
      message: /studyBridge to the manifest's experiment_apis/,
    });
  });
});
