import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { exportJWK, generateKeyPair } from "jose";
import { waitFor } from "webext-study/testing";
import { ADDON_ID, backgroundScript, writeAddon } from "../support/addons.js";
import { inBrowsers, inFirefox } from "../support/browsers.js";
import { chrome, TELEMETRY_ON } from "../support/firefox.js";
import { labelOf } from "../support/labels.js";

/**
 * A typical study for shield-studies-addon-utils 5 (v5): it sets its own alarm and clears storage.
 */
async function oldStudy({ data }) {
  await browser.storage.local.get("allowedEnrollOnFirstRun");
  const { shield } = await browser.study.getDataPermissions();
  browser.study.onReady.addListener(async ({ delayInMinutes, isFirstRun, variation }) => {
    browser.alarms.onAlarm.addListener(
      ({ name }) => name === "own" && browser.study.endStudy("expired").catch(() => {}),
    );
    browser.alarms.create("own", { delayInMinutes });
    await browser.study.logger.log(["ready", variation]);
    await browser.storage.local.clear();
    if (isFirstRun) await browser.study.sendTelemetry({ event: "shown" });
  });
  browser.study.onEndStudy.addListener(async (ending) => {
    for (const url of ending.urls) await browser.tabs.create({ url });
    await browser.storage.local.clear();
    if (data.saysGoodbye) void browser.study.sendTelemetry({ event: "goodbye" });
    if (ending.shouldUninstall) await browser.management.uninstallSelf();
  });
  await browser.study.setup({
    ...data,
    allowEnroll: shield && data.allowEnroll,
    testing: await browser.study.getTestingOverrides(),
  });
}

/**
 * A background that lets a test call any API member by its path, and records the events that fire.
 */
function remote({ actions }) {
  const events = [];
  browser.study.onReady.addListener(() => events.push("ready"));
  browser.study.onEndStudy.addListener(({ endingName }) => events.push(endingName));
  browser.normandyAddonStudy.onUnenroll.addListener((reason) => events.push(`unenroll ${reason}`));
  actions.events = () => events.splice(0);
  actions.call = async (path, ...args) => {
    try {
      return await path.split(".").reduce((object, key) => object[key], browser)(...args);
    } catch (error) {
      throw error.constructor === Error ? error : new Error("not a plain Error");
    }
  };
}

function classicAddon(browser, background, data, more) {
  const files = {
    "browser-study.js": readFileSync("dist/browser-study.js"),
    "background.js": backgroundScript(background, data),
    "page.html": `<script src="browser-study.js"></script>`,
  };
  return writeAddon(browser, {
    scripts: ["browser-study.js", "background.js"],
    files,
    mv: browser === "firefox" ? 2 : 3,
    ...more,
  });
}

const v5Setup = (more) => ({
  activeExperimentName: "old",
  studyType: "shield",
  logLevel: 30,
  allowEnroll: true,
  weightedVariations: [
    { name: "a", weight: 1 },
    { name: "b", weight: 0 },
  ],
  endings: {},
  expire: { days: 14 },
  telemetry: { send: true, removeTestingFlag: false },
  testing: { variationName: null, firstRunTimestamp: null, expired: null },
  ...more,
});

/** Tests of the v5 API members that behave the same in each browser, with or without the bridge. */
function members(t, addon, options) {
  const call = (...args) => t.act("call", ...args);
  const seen = async () =>
    (await call("studyDebug.getInternals")).seenTelemetry.map(({ payload }) =>
      labelOf({ type: payload.type, payload }),
    );
  const again = async (setup) => (
    await call("studyDebug.reset"),
    await t.act("events"),
    call("study.setup", v5Setup(setup))
  );
  const setPrefs = async (prefs) => {
    if (!addon?.bridge) return t.browser.setPrefs(prefs);
    for (const [name, value] of Object.entries(prefs)) await chrome(t).setPref(name, value);
  };
  const launch = () => t.launch(classicAddon(t.name, remote, null, addon), options);

  it("behave as v5 documents before setup, and refuse bad setups", async () => {
    await launch();
    const early = {
      endStudy: ["endStudy", "expired"],
      telemetry: ["sendTelemetry", {}],
      info: ["getStudyInfo"],
      endingQueryArgs: ["fullSurveyUrl", "https://e.org", "x"],
    };
    for (const [name, [method, ...args]] of Object.entries(early)) {
      await assert.rejects(call(`study.${method}`, ...args), {
        message: `${name}: this method can't be used until \`setup\` is called`,
      });
    }
    assert.equal(await call("normandyAddonStudy.getStudy"), null);
    assert.equal((await call("studyDebug.getInternals")).isSetup, false);
    assert.deepEqual(await call("study.getDataPermissions"), { shield: true, pioneer: false });
    assert.deepEqual(await call("study.getTestingOverrides"), {
      variationName: null,
      firstRunTimestamp: null,
      expired: null,
    });
    assert.equal(await call("study.calculateTelemetryPingSize", { a: "é" }), 10);
    await assert.rejects(call("studyDebug.throwAnException", "now"), { message: "now" });
    await assert.rejects(call("studyDebug.throwAnExceptionAsync", "later"), { message: "later" });

    const draft4 = {
      properties: { list: { items: { type: "number", minimum: 1, exclusiveMinimum: true } } },
    };
    assert.deepEqual(await call("study.validateJSON", { list: [2] }, draft4), {
      valid: true,
      errors: [],
    });
    const {
      valid,
      errors: [{ message, ...error }],
    } = await call("study.validateJSON", { list: [2, 1] }, draft4);
    assert.deepEqual(
      [valid, error],
      [
        false,
        {
          keyword: "minimum",
          dataPath: ".list[1]",
          schemaPath: "#/properties/list/items/minimum",
          params: { comparison: ">", limit: 1, exclusive: true },
        },
      ],
    );
    assert.match(message, /less than/);
    const closed = { required: ["a"], additionalProperties: false };
    for (const [data, params] of [
      [{}, { missingProperty: "a" }],
      [{ a: 1 }, { additionalProperty: "a" }],
    ])
      assert.deepEqual((await call("study.validateJSON", data, closed)).errors[0].params, params);
    const draft7 = {
      $schema: "http://json-schema.org/draft-07/schema#",
      if: { required: ["a"] },
      then: { required: ["b"] },
    };
    assert.equal((await call("study.validateJSON", { a: 1 }, draft7)).valid, false);

    await assert.rejects(
      call(
        "study.setup",
        v5Setup({
          weightedVariations: [{ name: "a", weight: 1 }],
          testing: { variationName: "z" },
        }),
      ),
      {
        message: 'setup error: testing.variationName "z" not in [{"name":"a","weight":1}]',
      },
    );
    await assert.rejects(
      call("study.setup", v5Setup({ studyType: "pioneer" })),
      /needs telemetry.encryptionKey/,
    );

    const id = t.browser.addonId.replace(/[@.]/g, "_");
    await setPrefs({
      [`extensions.${id}.test.variationName`]: "b",
      [`extensions.${id}.test.expired`]: "false",
      [`extensions.${id}.test.studyType`]: "pioneer",
      "shieldStudy.logLevel": "info",
    });
    assert.deepEqual(await call("studyDebug.getInternalTestingOverrides"), {
      studyType: "pioneer",
    });
    assert.deepEqual(await call("study.getTestingOverrides"), {
      variationName: "b",
      firstRunTimestamp: null,
      expired: false,
    });
    const info = await call("study.setup", v5Setup());
    assert.equal(info.variation.name, "b");
    const pref = `shield.${id}.firstRunTimestamp`;
    assert.equal(
      (await t.browser.evaluate((key) => browser.storage.local.get(key), pref))[pref],
      info.firstRunTimestamp,
    );
    await assert.rejects(call("study.setup", v5Setup()), /already set up/);
  });

  it("run a study, archive its pings, and end it only once", async () => {
    await launch();
    const endings = {
      liked: {
        category: "ended-positive",
        baseUrls: ["https://e.org/?a=1"],
        exactUrls: null,
        note: "ignored",
      },
    };
    await call(
      "study.setup",
      v5Setup({ endings, telemetry: { send: true, internalTelemetryArchive: true } }),
    );
    await assert.rejects(call("study.sendTelemetry", { n: 1 }), /"n" must be a string/);
    const sent = (query) =>
      call("study.searchSentTelemetry", { type: ["shield-study-addon"], ...query });
    for (const n of [1, 2]) {
      const id = await call("study.sendTelemetry", { n: `${n}` });
      await waitFor("the archive", async () => (await sent()).length === n);
      const [{ id: archived, payload }] = await sent();
      assert.equal(id, payload.ping_id ?? archived);
    }
    assert.deepEqual(
      (await sent({ n: 1 })).map((ping) => ping.payload.data.attributes),
      [{ n: "2" }],
    );
    const [newest] = await sent({ headersOnly: true });
    assert.deepEqual(Object.keys(newest).sort(), ["id", "timestampCreated", "type"]);
    assert.deepEqual(await sent({ minimumTimestamp: newest.timestampCreated + 1 }), []);
    assert.equal((await call("normandyAddonStudy.getStudy")).active, true);

    const ending = await call("study.endStudy", "liked");
    const { clientID } = await call("normandyAddonStudy.getClientMetadata");
    assert.equal((await call("study.getStudyInfo")).shieldId, clientID);
    assert.match(
      ending.urls[0],
      new RegExp(
        `^https://e.org/\\?a=1&shield=3&study=old&variation=a&updateChannel=\\w+&fxVersion=[\\w.]+&addon=1.0&who=${clientID}&testing=1&reason=ended-positive&fullreason=liked$`,
      ),
    );
    await assert.rejects(call("study.endStudy", "expired"), {
      message: "endStudy, requested:  expired, but already ending liked",
    });
    assert.match(
      await call("study.fullSurveyUrl", "https://e.org/", "mid-study"),
      /&reason=mid-study&fullreason=mid-study$/,
    );
    assert.deepEqual(await seen(), ["enter", "installed", "data", "data", "liked", "exit"]);
    const { isSetup, isFirstRun, isEnding, isEnded, variation, studySetup } =
      await call("studyDebug.getInternals");
    assert.deepEqual(
      [isSetup, isFirstRun, isEnding, isEnded, variation.name, studySetup.logLevel],
      [true, true, true, true, "a", 30],
    );
    assert.deepEqual(await t.act("events"), ["ready", "liked", "unenroll liked"]);

    const ineligible = await again({ allowEnroll: undefined, telemetry: { send: false } });
    assert.deepEqual(
      [ineligible.firstRunTimestamp, ineligible.delayInMinutes, await seen()],
      [null, null, ["enter", "ineligible", "exit"]],
    );
    await again({ testing: { expired: true } });
    assert.deepEqual(
      [await seen(), await t.act("events")],
      [
        ["enter", "expired", "exit"],
        ["expired", "unenroll expired"],
      ],
    );
    const resumed = await again({ expire: undefined, testing: { firstRunTimestamp: 0 } });
    assert.deepEqual([resumed.firstRunTimestamp, resumed.isFirstRun, await seen()], [0, false, []]);
    await call("normandyAddonStudy.endStudy", "my-own-reason");
    const { slug, branch, active, addonId, studyEndDate } = await call(
      "normandyAddonStudy.getStudy",
    );
    assert.deepEqual(
      [slug, branch, active, addonId, !!studyEndDate],
      ["old", "a", false, t.browser.addonId, true],
    );

    const encryptionKey = await exportJWK((await generateKeyPair("ECDH-ES")).publicKey);
    await again({
      studyType: "pioneer",
      telemetry: { internalTelemetryArchive: true, encryptionKey },
    });
    await call("study.sendTelemetry", { secret: "1" });
    const { seenTelemetry } = await call("studyDebug.getInternals");
    assert.deepEqual(Object.keys(seenTelemetry.at(-1).payload.data), ["jwe"]);

    const home = await t.browser.evaluate(() => browser.runtime.getURL("bye.html"));
    const urls = { baseUrls: ["https://e.org/?reason=mine&a=1", home], exactUrls: [home] };
    await again({ allowEnroll: 1, endings: { "user-disable": urls } });
    const [exact, survey, own] = (await call("study.endStudy", "user-disable")).urls;
    assert.deepEqual([exact, own.split("?")[0]], [home, home]);
    assert.deepEqual(new URL(survey).searchParams.getAll("reason"), ["user-disable"]);

    await again({ expire: { days: 60 } });
    await assert.rejects(call("study.endStudy", "expired"), /not expired/);
    await call("studyDebug.setFirstRunTimestamp", 1);
    assert.equal((await call("study.getStudyInfo")).delayInMinutes, 0);
  });
}

inBrowsers("browser.study's members", (t) => members(t));
inFirefox("browser.study's members with the bridge", (t) =>
  members(t, { bridge: true }, { firefoxPrefs: TELEMETRY_ON }),
);

inBrowsers("browser.study", (t) => {
  it("takes a v5 add-on from install to uninstall, with one ending", async () => {
    const endings = {
      expired: { baseUrls: [`${t.server.origin}/survey`] },
      "user-disable": { baseUrls: [`${t.server.origin}/left`] },
    };
    const telemetry = { send: true, removeTestingFlag: true, endpoint: t.server.endpoint };
    await t.launch(
      classicAddon(
        t.name,
        oldStudy,
        v5Setup({ endings, telemetry, expire: { days: 8 / 86_400 }, saysGoodbye: true }),
      ),
    );
    await t.ping("exit");
    await t.uninstalled();
    await t.visit("/survey");
    assert.deepEqual(
      [t.labels(), t.visits()],
      [["enter", "installed", "data", "expired", "exit", "data"], ["/survey"]],
    );
  });

  it("waits for setConsent when consent is required, and rejects misplaced or malformed privacy settings", async () => {
    await t.launch(classicAddon(t.name, remote));
    const call = (...args) => t.act("call", ...args);
    const telemetry = { send: true, endpoint: t.server.endpoint };
    for (const astray of [{ requireConsent: true }, { encryptionKey: {} }, { data_collection: [] }])
      await assert.rejects(call("study.setup", v5Setup(astray)), /would be ignored: write setup\./);
    for (const slip of [
      ...["requried", "opt-in", { required: true }].map((consent) => ({ consent })),
      { requireConsent: 1 },
      { dataCollection: { required: ["searchTerms"] } },
    ])
      await assert.rejects(call("study.setup", v5Setup(slip)), /setup\.(consent|dataCollection)/);
    const info = await call("study.setup", v5Setup({ consent: "required", telemetry }));
    await call("study.sendTelemetry", { early: "1" });
    assert.deepEqual([info.status, t.server.requests], ["pending", []]);
    assert.equal((await call("study.setConsent", true)).status, "running");
    await t.ping("installed");
    await call("study.setConsent", false);
    await t.ping("deletion-request");
    assert.deepEqual(t.labels(), ["enter", "installed", "deletion-request"]);
  });

  it("warns of misspelt keys, and still runs if the add-on uses a key added since v5 for its own purpose", async () => {
    await t.launch(classicAddon(t.name, remote));
    const own = {
      ...{ description: "", title: { en: "x" }, participantId: "abc", traits: [1] },
      ...{ consent: false, dataCollection: true, plugins: { flash: true } },
    };
    const setup = v5Setup({
      ...own,
      ...{ consentUrl: "consent.html", requireConsent: false, endpoint: "/api", transport: "bus" },
      ...{ expire: null, expires: { days: 7 }, endings: { expired: { baseUrl: [] } } },
    });
    assert.equal((await t.act("call", "study.setup", setup)).status, "running");
    await t.logged(/setup\.expires is unknown, and is ignored: write setup\.expire$/);
    await t.logged(/write setup\.endings\.expired\.baseUrls$/);
    await t.logged(/setup\.consentUrl is unknown, and is ignored$/);
    for (const key of Object.keys(own))
      await t.logged(new RegExp(`ignoring a key: setup\\.${key}`));
  });

  it("logs why nobody enrols if allowEnroll comes from the pioneer permission, and archives a pioneer study's pings encrypted", async () => {
    await t.launch(classicAddon(t.name, remote));
    const call = (...args) => t.act("call", ...args);
    const { publicKey } = await generateKeyPair("ECDH-ES");
    const telemetry = { internalTelemetryArchive: true, encryptionKey: await exportJWK(publicKey) };
    const setUpBy = async (permission) => {
      const allowEnroll = (await call("study.getDataPermissions"))[permission];
      const setup = v5Setup({ studyType: "pioneer", telemetry, allowEnroll });
      return (await call("study.setup", setup)).status;
    };
    assert.equal(await setUpBy("shield"), "running");
    await call("study.sendTelemetry", { secret: "1" });
    const { seenTelemetry } = await call("studyDebug.getInternals");
    assert.deepEqual(Object.keys(seenTelemetry.at(-1).payload.data), ["jwe"]);
    assert.deepEqual(t.reports("log"), []);
    await call("studyDebug.reset");
    assert.equal(await setUpBy("pioneer"), "ended");
    await t.logged(/pioneer is false until setup\(\), so take allowEnroll from its shield/);
  });

  it("has working methods and events in the add-on's pages, and filters its logger by log level", async () => {
    await t.launch(
      classicAddon(
        t.name,
        ({ actions, data }) => {
          const lines = [];
          for (const level of ["debug", "info", "warn", "error"])
            console[level] = (_, text) => lines.push(text);
          actions.lines = () => lines;
          browser.study.setup(data);
        },
        v5Setup(),
      ),
    );
    await t.browser.setPrefs({ "shieldStudy.logLevel": "Info" });
    const page = await t.browser.open("page.html");
    const result = await page.executeScript(`return (async ({ study }) => {
      for (const level of ["debug", "log", "info", "warn", "error"]) await study.logger[level](level);
      const heard = new Promise((resolve) => study.onEndStudy.addListener(resolve));
      const { variation } = await study.getStudyInfo();
      await study.endStudy("user-disable");
      return [variation.name, (await heard).endingName];
    })(window.browser)`);
    assert.deepEqual(result, ["a", "user-disable"]);
    const [warning, ...lines] = await t.act("lines");
    assert.match(warning, /stay in the local archive/);
    assert.deepEqual(lines, ["log", "info", "warn", "error"]);
  });
});

inFirefox("a v5 add-on that sets allowEnroll from a permission not yet granted", (t) => {
  const gecko = {
    data_collection_permissions: { required: ["none"], optional: ["technicalAndInteraction"] },
  };
  async function grantLate(mv, more) {
    t.needs("own consent");
    const setup = v5Setup({ telemetry: { send: true, endpoint: t.server.endpoint }, ...more });
    await t.launch(classicAddon("firefox", oldStudy, setup, { gecko, mv }));
    await t.logged(/pending/);
    await t.browser.setDataCollection(true);
  }

  it("enrols once the permission is granted, and sends no ping from onEndStudy after a withdrawal", async () => {
    await grantLate(2, { saysGoodbye: true });
    await t.ping("data");
    await t.browser.setDataCollection(false);
    await t.uninstalled();
    assert.deepEqual(t.labels(), ["enter", "installed", "data", "deletion-request"]);
  });

  it("still ends as ineligible after the grant, if allowEnroll is false for another reason", async () => {
    await grantLate(3, { allowEnroll: false });
    await t.ping("exit");
    assert.deepEqual(t.labels(), ["enter", "ineligible", "exit"]);
  });
});

inFirefox("browser.study with the bridge", (t) => {
  const firefox = chrome(t);

  it("expires a v5 add-on whose firstRunTimestamp pref is back-dated, and reports to Firefox Telemetry", async () => {
    await t.launch(classicAddon("firefox", oldStudy, v5Setup(), { bridge: true }), {
      firefoxPrefs: TELEMETRY_ON,
    });
    await firefox.archived("shield-study-addon");
    await firefox.setPref(`shield.${ADDON_ID.replace(/[@.]/g, "_")}.firstRunTimestamp`, "500");
    await t.browser.restart();
    await t.uninstalled();
    assert.deepEqual(await firefox.states(), [
      "enter",
      "exit",
      "expired",
      "installed",
      "shield-study-addon",
    ]);
    assert.equal(t.reports("ready").length, 1);
  });

  it("lets an add-on that never calls setup read and end its Normandy study", async () => {
    await t.launch(classicAddon("firefox", remote, null, { bridge: true }));
    await firefox.enrolByNormandy("given");
    assert.equal((await t.act("call", "normandyAddonStudy.getStudy")).branch, "given");
    await t.act("call", "normandyAddonStudy.endStudy", "done");
    assert.deepEqual(await t.act("events"), ["unenroll done"]);
  });
});
