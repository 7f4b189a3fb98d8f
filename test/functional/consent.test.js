import assert from "node:assert/strict";
import { waitFor } from "webext-study/testing";
import { buildAddon } from "../support/addons.js";
import { inBrowsers, inFirefox } from "../support/browsers.js";
import { chrome } from "../support/firefox.js";
import { labelOf } from "../support/labels.js";

function watchingStudy({ lib, actions, data }) {
  const study = lib.createStudy(data);
  const changes = [];
  study.onDataPermissionsChange.addListener((permissions) => changes.push(permissions.granted));
  Object.assign(actions, study, { changes: () => changes });
  study.setup();
}

async function staysPending(t, source) {
  await t.logged(new RegExp(`pending: waiting for consent from ${source}`));
  assert.deepEqual(await t.act("sendTelemetry", { n: 1 }), { stored: false, reason: "pending" });
  assert.deepEqual(await t.act("getDataPermissions"), {
    granted: false,
    waitingFor: source,
    paused: false,
  });
  assert.deepEqual(await t.flushed(), []);
  assert.deepEqual([t.server.requests, t.reports("ready")], [[], []]);
}

/** Withdraws while the server is unreachable and a ping is queued, then restarts. */
async function withdrawsOffline(t, withdraw, endingName) {
  t.server.reply = () => "reset";
  await t.act("sendTelemetry", { secret: 1 });
  await t.act("flush");
  await withdraw();
  assert.equal((await t.report("ended")).ending.endingName, endingName);
  await t.act("flush");
  const sentBefore = t.server.requests.length;
  await t.browser.restart();
  t.server.reply = () => 204;
  await t.ping("deletion-request");
  await t.act("setConsent", false);
  assert.deepEqual(await t.flushed(), ["enter", "installed", "deletion-request"]);
  const since = t.server.requests.slice(sentBefore).flatMap(({ pings }) => pings.map(labelOf));
  assert.deepEqual([...new Set(since)], ["deletion-request"]);
  const rows = await t.browser.evaluate(
    () =>
      new Promise((resolve) => {
        indexedDB.open("webext-study").onsuccess = ({ target }) => {
          target.result.transaction("pings").objectStore("pings").count().onsuccess = (event) =>
            resolve(event.target.result);
        };
      }),
  );
  assert.equal(rows, 0);
}

inBrowsers("consent", (t) => {
  it("with setConsent, nothing is sent or timed before a yes, and only a deletion request is sent after a withdrawal", async () => {
    await t.launch({
      background: watchingStudy,
      data: t.setup({ consent: "required", expire: { days: 1 } }),
    });
    await staysPending(t, "setConsent");
    await t.browser.restart();
    await staysPending(t, "setConsent");
    const before = Date.now();
    const info = await t.inPage(() => window.lib.connect().setConsent(true));
    assert.ok(info.isFirstRun && info.firstRunTimestamp >= before);
    await t.flushed();
    await withdrawsOffline(
      t,
      async () => {
        await t.act("setConsent", false);
        assert.deepEqual(await t.act("changes"), [true, false]);
      },
      "individual-opt-out",
    );
  });

  it("declining ends a pending study for good, with no ping and no survey", async () => {
    const endings = { "individual-opt-out": { baseUrls: [t.server.origin] } };
    await t.launch({
      data: t.setup({ consent: "required", endings, afterEnding: { openUrls: true } }),
    });
    assert.equal((await t.act("setConsent", false)).status, "ended");
    assert.equal((await t.act("setConsent", true)).status, "ended");
    await t.flushed();
    assert.deepEqual(t.server.requests, []);
  });

  it("a page in a private window can neither record a ping nor end the study", async () => {
    const files = {
      "private.html": `<script src="lib.js"></script><script src="private.js"></script>`,
      "private.js": `const study = lib.connect();
        Promise.all([study.sendTelemetry({ n: 1 }), study.endStudy("expired").catch((error) => error.code)])
          .then(([{ reason }, code]) => fetch("${t.server.origin}/private?" + reason + "," + code));`,
    };
    // In split mode, Chromium starts a second background for private windows.
    await t.enrol({}, { files, manifest: t.name === "chromium" ? { incognito: "split" } : {} });
    await t.openPrivately("private.html");
    assert.equal((await t.visit("/private")).url, "/private?private-window,not-allowed");
    assert.deepEqual(await t.flushed(), ["enter", "installed"]);
  });
});

inFirefox("Firefox's data collection permission", (t) => {
  beforeEach(() => t.needs("own consent"));
  const gecko = {
    data_collection_permissions: { required: ["none"], optional: ["technicalAndInteraction"] },
  };

  it("wakes a stopped background when it is granted, and when it is switched off in the add-on manager", async () => {
    await t.launch({ background: watchingStudy, data: t.setup(), gecko });
    await staysPending(t, "browser");
    await t.browser.stopBackground();
    await t.browser.setDataCollection(true);
    await t.ping("installed");
    await t.flushed();
    await withdrawsOffline(
      t,
      async () => {
        await t.browser.stopBackground();
        await chrome(t).switchInAddonManager(false);
      },
      "general-opt-out",
    );
  });

  it("puts a running study on hold when an update first declares the permission, until it is granted", async () => {
    await t.enrol();
    await t.flushed();
    await t.browser.update(buildAddon("firefox", { version: "2.0", data: t.setup(), gecko }));
    await t.logged(/on hold: waiting for consent from browser/);
    assert.deepEqual(await t.act("sendTelemetry", { n: 1 }), { stored: false, reason: "on-hold" });
    assert.deepEqual(await t.flushed(), ["enter", "installed"]);
    await t.browser.setDataCollection(true);
    await waitFor("the grant", async () => (await t.act("sendTelemetry", { n: 2 })).stored);
    assert.deepEqual([await t.flushed(), t.reports("ended")], [["enter", "installed", "data"], []]);
  });

  it("is needed for every category in dataCollection, and revoking one is a withdrawal", async () => {
    const optional = ["technicalAndInteraction", "searchTerms"];
    await t.launch({
      data: t.setup({ dataCollection: ["searchTerms", "locationInfo"] }),
      gecko: { data_collection_permissions: { required: ["locationInfo"], optional } },
    });
    await t.browser.setDataCollection(true);
    await staysPending(t, "browser");
    await t.browser.setDataCollection(true, "searchTerms");
    await t.ping("installed");
    await t.browser.setDataCollection(false, "searchTerms");
    await t.ping("deletion-request");
  });
});

inFirefox("private browsing", (t) => {
  const firefox = chrome(t);

  it("in permanent private mode nothing is recorded, but a withdrawal and expiry still work", async () => {
    await t.launch({
      data: ["withdraws", "expires"].map((activeExperimentName) =>
        t.setup({ activeExperimentName, consent: "required", expire: { days: 14 } }),
      ),
      background: ({ lib, actions, data }) => {
        const studies = data.map(lib.createStudy);
        for (const study of studies) study.setup();
        actions.call = (index, method, ...args) => studies[index][method](...args);
      },
    });
    for (const index of [0, 1]) await t.act("call", index, "setConsent", true);
    for (const index of [0, 1]) await t.act("call", index, "flush");
    await firefox.allowPrivateWindows();
    await firefox.setPref("browser.privatebrowsing.autostart", true);
    await t.browser.restart();
    assert.equal((await t.act("call", 0, "getStudyInfo")).status, "running");
    assert.equal((await t.act("call", 0, "sendTelemetry", {})).reason, "private-window");
    await t.act("call", 0, "setConsent", false);
    await t.ping("deletion-request");
    await t.browser.setPrefs({ "shield.expires.firstRunTimestamp": "2020-01-01" });
    await t.browser.stopBackground();
    assert.equal((await t.act("call", 1, "setup")).ending.endingName, "expired");

    await firefox.setPref("browser.privatebrowsing.autostart", false);
    await t.browser.restart();
    for (const index of [0, 1]) assert.equal((await t.act("call", index, "setup")).status, "ended");
    assert.deepEqual(
      [t.labels("withdraws"), t.labels("expires"), t.reports("ended").length],
      [["enter", "installed", "deletion-request"], ["enter", "installed"], 2],
    );
  });

  it("an ending's survey doesn't open in a private window, even if that window is in front", async () => {
    const endings = { expired: { baseUrls: [`${t.server.origin}/survey`] } };
    await t.enrol({ endings, afterEnding: { openUrls: true } });
    await firefox.allowPrivateWindows();
    await t.browser.restart();
    await t.browser.evaluate(async () => {
      await browser.windows.create({ incognito: true });
      await browser.runtime.sendMessage({ action: "endStudy", args: ["expired"] });
    });
    await t.visit("/survey");
    const windows = await t.browser.evaluate(() => browser.windows.getAll({ populate: true }));
    assert.equal(windows.find(({ incognito }) => incognito).tabs.length, 1);
  });
});
