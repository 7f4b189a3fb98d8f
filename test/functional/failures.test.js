import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { waitFor } from "webext-study/testing";
import { inBrowsers, inFirefox } from "../support/browsers.js";

const KEY = "webext-study.study.trial";

/** Writes straight into the library's stores. */
function plant({ values = {}, pings = [], local = {} }) {
  const opening = indexedDB.open("webext-study");
  opening.onupgradeneeded = () =>
    ["values", "pings"].forEach((name) => opening.result.createObjectStore(name));
  return new Promise((resolve) => {
    opening.onsuccess = () => {
      const tx = opening.result.transaction(["values", "pings"], "readwrite");
      for (const [key, value] of Object.entries(values)) tx.objectStore("values").put(value, key);
      for (const [key, value] of pings) tx.objectStore("pings").put(value, key);
      tx.oncomplete = () => resolve(browser.storage.local.set(local));
    };
  });
}

/** Each call of the action `fresh` is a new run of the study on what is stored. */
function restartable({ lib, actions, data }) {
  actions.fresh = () => Object.assign(actions, lib.createStudy(data)).setup();
  const { open } = IDBFactory.prototype;
  actions.breakDatabase = (broken) => {
    IDBFactory.prototype.open = broken
      ? () => {
          throw new DOMException("switched off", "InvalidStateError");
        }
      : open;
  };
}

inBrowsers("failures", (t) => {
  it("of the server lose nothing; no redirect is followed and no cookie sent", async () => {
    t.server.reply = () => ({ status: 204, headers: { "set-cookie": "id=1" } });
    await t.enrol();
    await (await t.browser.open(t.server.origin)).executeScript("document.cookie = 'page=1'");
    await t.act("sendTelemetry", { n: 1 });
    const redirect = { status: 307, headers: { location: "/elsewhere" } };
    for (const reply of [
      redirect,
      "reset",
      404,
      408,
      413,
      500,
      { status: 429, headers: { "retry-after": "1800" } },
    ]) {
      t.server.reply = () => reply;
      await t.act("sendTelemetry", { n: 2 });
      assert.ok((await t.act("flush")).remaining > 0);
    }
    await waitFor("an alarm that honours Retry-After", async () => {
      const [alarm] = await t.browser.evaluate(() => browser.alarms.getAll());
      return alarm.scheduledTime > Date.now() + 1_700_000;
    });
    t.server.reply = () => "hang";
    assert.equal((await t.act("endStudy", "expired")).endingName, "expired");
    await t.browser.kill();
    t.server.reply = () => 204;
    await t.browser.start();
    assert.deepEqual(await t.flushed(), [
      "enter",
      "installed",
      ...Array(8).fill("data"),
      "expired",
      "exit",
    ]);
    assert.deepEqual(
      t.server.requests.filter(({ url }) => url === "/elsewhere"),
      [],
    );
    for (const { headers } of t.server.requests.filter(({ method }) => method === "POST")) {
      assert.deepEqual(
        [headers.cookie, headers["content-type"]],
        [undefined, "text/plain;charset=UTF-8"],
      );
    }
  });

  it("of storage give clear errors, and never a second enrolment", async () => {
    await t.launch({ background: restartable, data: t.setup() });
    await t.act("breakDatabase", true);
    await assert.rejects(t.act("fresh"), {
      code: "storage",
      message: /IndexedDB failed: InvalidStateError/,
    });
    await t.act("breakDatabase", false);
    const { firstRunTimestamp } = await t.act("setup");
    await t.flushed();
    const { [KEY]: sound } = await t.browser.evaluate((key) => browser.storage.local.get(key), KEY);

    await t.browser.evaluate(plant, { values: { [KEY]: { ...sound, seq: "x" } } });
    assert.equal((await t.act("fresh")).firstRunTimestamp, firstRunTimestamp);
    await t.logged(/damaged or gone: restoring its backup/);

    await t.browser.evaluate(plant, { values: { [KEY]: "junk" }, local: { [KEY]: [] } });
    await assert.rejects(t.act("fresh"), { code: "corrupt-record" });

    await t.browser.evaluate(plant, { values: { [KEY]: { format: 2 } }, local: { [KEY]: sound } });
    await assert.rejects(t.act("fresh"), { code: "newer-record" });
    await assert.rejects(t.act("sendTelemetry", {}), { code: "newer-record" });
    assert.deepEqual(t.labels(), ["enter", "installed"]);
  });

  it("of a full disk are reported to the caller, and lose nothing that was accepted", async () => {
    t.server.reply = (batch) =>
      batch.some(({ type }) => type === "shield-study-addon") ? 500 : 204;
    await t.launch(
      { background: restartable, data: t.setup() },
      { firefoxPrefs: { "dom.quotaManager.temporaryStorage.fixedLimit": 4096 } },
    );
    if (t.name === "chromium") {
      const origin = `chrome-extension://${t.browser.addonId}`;
      await t.browser.driver.sendDevToolsCommand("Storage.overrideQuotaForOrigin", {
        origin,
        quotaSize: 2e6,
      });
    }
    await t.act("fresh");
    await t.ping("installed");
    const { accepted, error } = await t.inPage(async () => {
      const noise = () =>
        btoa(String.fromCharCode(...crypto.getRandomValues(new Uint8Array(45_000))));
      for (let accepted = 0; accepted < 300; accepted++) {
        const error = await window.lib
          .connect()
          .sendTelemetry({ noise: noise() })
          .then(
            () => null,
            (e) => `${e.code} ${e.message}`,
          );
        if (error) return { accepted, error };
      }
      return {};
    });
    assert.match(error, /^storage IndexedDB failed: QuotaExceededError/);
    if (t.name === "firefox")
      await t.browser.inChrome(() =>
        Services.prefs.clearUserPref("dom.quotaManager.temporaryStorage.fixedLimit"),
      );
    await t.browser.restart();
    await t.act("fresh");
    t.server.reply = () => 204;
    assert.deepEqual(await t.flushed(), ["enter", "installed", ...Array(accepted).fill("data")]);
  });
});

inBrowsers("stored format 1", (t) => {
  it("opens whole", async () => {
    const fixture = JSON.parse(readFileSync("test/fixtures/format-1.json", "utf8"));
    await t.launch({ background: restartable, data: t.setup() });
    await t.browser.evaluate(plant, fixture);
    const info = await t.act("fresh");
    assert.deepEqual(
      [info.status, info.variation.name, info.firstRunTimestamp],
      ["running", fixture.values[KEY].branch, 1767225600000],
    );
    await t.act("sendTelemetry", { n: 3 });
    await t.flushed();
    const stored = [...fixture.values[KEY].outbox.pings, ...fixture.pings.map(([, ping]) => ping)];
    assert.deepEqual(t.server.pings.slice(0, 4), stored);
    assert.deepEqual([t.server.pings[4].seq, t.server.pings[4].clientId], [4, stored[0].clientId]);
  });
});

inFirefox("coming back online", (t) => {
  it("cuts a back-off short", async () => {
    await t.enrol();
    t.server.reply = () => "reset";
    await t.act("sendTelemetry", {});
    for (let failure = 0; failure < 9; failure++) await t.act("flush");
    await t.browser.inChrome(() => void (Services.io.offline = true));
    t.server.reply = () => 204;
    await t.browser.inChrome(() => void (Services.io.offline = false));
    assert.equal((await t.ping("data")).seq, 2);
  });
});
