import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { waitFor } from "webext-study/testing";
import { inBrowsers, inFirefox } from "../support/browsers.js";
import { fixture } from "../support/fixtures.js";

const KEY = "webext-study.state";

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

/** Creates its study only when the action `begin` asks, on whatever is stored by then. */
function onDemand({ lib, api, actions, data }) {
  actions.begin = () => Object.assign(actions, lib.createStudy(data)).setup();
  const { open } = IDBFactory.prototype;
  const OPENS = {
    works: open,
    hangs: () => ({}),
    throws() {
      throw new DOMException("switched off", "InvalidStateError");
    },
  };
  actions.database = (how) => void (IDBFactory.prototype.open = OPENS[how]);
  actions.remove = (...names) =>
    names.forEach((name) => Object.defineProperty(api, name, { value: undefined }));
}

/** Restarts the background, and sets its study up again. */
const fresh = (t) => t.browser.stopBackground().then(() => t.act("begin"));

inBrowsers("failures", (t) => {
  it("an upload that is redirected reports a redirect as its error, with or without CORS headers", async () => {
    const requests = [];
    let headers;
    const server = createServer(({ url }, response) => {
      requests.push(url);
      response.writeHead(308, { location: "/elsewhere", ...headers }).end();
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    try {
      const endpoint = `http://127.0.0.1:${server.address().port}/pings`;
      await t.launch({ data: t.setup({ telemetry: { endpoint } }) });
      for (headers of [{}, { "access-control-allow-origin": "*" }]) {
        const { remaining, lastError } = await t.act("flush");
        assert.deepEqual([remaining, /a redirect/.test(lastError)], [2, true], lastError);
      }
      assert.deepEqual(new Set(requests), new Set(["/pings"]));
    } finally {
      server.close().closeAllConnections();
    }
  });

  it("server errors lose no ping, and uploads follow no redirect and send no cookie", async () => {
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

  it("failing or damaged storage gives a clear error or is restored from the backup, and never enrols twice", async () => {
    await t.launch({ background: onDemand, data: t.setup() });
    await t.act("database", "throws");
    await assert.rejects(t.act("begin"), {
      code: "storage",
      message: /IndexedDB failed: InvalidStateError/,
    });
    await t.act("database", "works");
    const { firstRunTimestamp } = await t.act("setup");
    await t.flushed();
    const { [KEY]: sound } = await t.browser.evaluate((key) => browser.storage.local.get(key), KEY);

    await t.browser.evaluate(plant, { values: { [KEY]: { ...sound, studies: [{ seq: "x" }] } } });
    assert.equal((await fresh(t)).firstRunTimestamp, firstRunTimestamp);
    await t.logged(/damaged or gone: restoring its backup/);
    await t.flushed();

    await t.browser.evaluate(plant, { values: { [KEY]: "junk" }, local: { [KEY]: [] } });
    await assert.rejects(fresh(t), { code: "corrupt-record" });

    await t.browser.evaluate(plant, { values: { [KEY]: { format: 3 } }, local: { [KEY]: sound } });
    await assert.rejects(fresh(t), { code: "newer-record" });
    await assert.rejects(t.act("sendTelemetry", {}), { code: "newer-record" });
    assert.deepEqual(t.labels(), ["enter", "installed", "storage-lost"]);
  });

  it("if IndexedDB never opens, a first enrolment fails, but an enrolled study continues from its backup", async () => {
    await t.launch({ background: onDemand, data: t.setup() });
    await t.act("database", "hangs");
    await assert.rejects(t.act("begin"), { code: "storage", message: /doesn't answer/ });
    const { firstRunTimestamp } = await fresh(t);
    await t.flushed();
    await t.browser.stopBackground();
    await t.act("database", "hangs");
    assert.equal((await t.act("begin")).firstRunTimestamp, firstRunTimestamp);
    await t.act("endStudy", "expired");
    await t.ping("exit");
  });

  it("without the windows and management APIs, an ending opens its survey and skips only the uninstall", async () => {
    const endings = { expired: { exactUrls: [`${t.server.origin}/survey`] } };
    const afterEnding = { openUrls: true, uninstall: true };
    await t.launch({ background: onDemand, data: t.setup({ endings, afterEnding }) });
    await t.act("remove", "windows", "management");
    await t.act("begin");
    await t.act("endStudy", "expired");
    await t.visit("/survey");
    await t.logged(/doesn't let an add-on uninstall itself/);
    await t.flushed();
    await waitFor("no alarm", () =>
      t.browser.evaluate(async () => !(await browser.alarms.getAll())[0]),
    );
    assert.equal(t.reports("log").length, 1);
  });

  it("a full disk is reported to the caller, and no ping that was accepted is lost", async () => {
    t.server.reply = (batch) =>
      batch.some(({ type }) => type === "shield-study-addon") ? 500 : 204;
    await t.launch(
      { background: onDemand, data: t.setup() },
      { firefoxPrefs: { "dom.quotaManager.temporaryStorage.fixedLimit": 4096 } },
    );
    const limitChromium = (quotaSize) =>
      t.browser.driver.sendDevToolsCommand?.("Storage.overrideQuotaForOrigin", {
        origin: `chrome-extension://${t.browser.addonId}`,
        quotaSize,
      });
    await limitChromium(2e6);
    await t.act("begin");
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
    // Now Chromium's IndexedDB has no room even to record a failed upload.
    await limitChromium(1);
    await t.act("flush").catch(({ message }) => {
      // In Firefox the backup in storage.local shares the quota, and may have no room either.
      assert.equal(t.name, "firefox");
      assert.match(message, /^storage\.local failed: .*QuotaExceededError/);
    });
    if (t.name === "firefox")
      await t.browser.inChrome(() =>
        Services.prefs.clearUserPref("dom.quotaManager.temporaryStorage.fixedLimit"),
      );
    await t.browser.restart();
    await t.act("begin");
    t.server.reply = () => 204;
    assert.deepEqual(await t.flushed(), ["enter", "installed", ...Array(accepted).fill("data")]);
    const { id } = await t.act("sendTelemetry", {});
    await t.flushed();
    assert.equal(t.server.pings.find((ping) => ping.id === id).seq, 2 + accepted);
  });
});

inBrowsers("data stored in the older format 1", (t) => {
  it("is read with its enrolment and queued pings intact, and its old alarms are cleared", async () => {
    const { values, pings } = fixture("format-1");
    const { branch, outbox } = values["webext-study.study.trial"];
    await t.launch({ background: onDemand, data: t.setup() });
    await t.browser.evaluate(plant, { values, pings, local: values });
    await t.browser.evaluate(() =>
      ["webext-study:trial", "webext-study:dropped", "mine"].forEach((name) =>
        browser.alarms.create(name, { periodInMinutes: 60 }),
      ),
    );
    const info = await t.act("begin");
    assert.deepEqual(
      [info.status, info.variation.name, info.firstRunTimestamp],
      ["running", branch, 1767225600000],
    );
    await t.act("sendTelemetry", { n: 3 });
    await t.flushed();
    const stored = [...outbox.pings, ...pings.map(([, ping]) => ping)];
    assert.deepEqual(
      t.server.pings.slice(0, 4),
      stored.map((ping, index) => ({ ...ping, sentAt: t.server.pings[index].sentAt })),
    );
    assert.deepEqual([t.server.pings[4].seq, t.server.pings[4].clientId], [4, stored[0].clientId]);
    await waitFor("only the add-on's own alarm", () =>
      t.browser.evaluate(
        async () => (await browser.alarms.getAll()).map(({ name }) => name).join() === "mine",
      ),
    );
  });
});

inFirefox("a damaged IndexedDB file", (t) => {
  it("doesn't stop the study, which continues from its backup and expires", async () => {
    const { firstRunTimestamp } = await t.enrol({ expire: { days: 14 } });
    await t.flushed();
    await t.browser.quit();
    // The other folder, with a userContextId, is storage.local's.
    const storage = join(t.browser.profile, "storage", "default");
    const files = readdirSync(storage, { recursive: true }).filter((path) =>
      /^moz-extension[^^]*\.sqlite$/.test(path),
    );
    assert.ok(files.length);
    for (const file of files) writeFileSync(join(storage, file), "damaged".repeat(1000));
    await t.browser.start();
    assert.equal((await t.report("ready", 2)).info.firstRunTimestamp, firstRunTimestamp);
    await t.browser.setPrefs({ "shield.trial.firstRunTimestamp": "2020-01-01" });
    await t.browser.stopBackground();
    await t.act("setup");
    await t.ping("exit");
    assert.deepEqual(t.labels(), ["enter", "installed", "storage-lost", "expired", "exit"]);
  });
});

inBrowsers(
  "a crash in the middle of a write",
  (t) => {
    /** Kills the browser with a ping queued, changes the database's log, and starts it again. */
    async function labelsAfter(damage) {
      const { firstRunTimestamp } = await t.enrol();
      await t.flushed();
      await t.browser.restart();
      t.server.reply = () => 503;
      await t.act("sendTelemetry", { n: 1 });
      // The last write is then the failed upload's, and not the ping's.
      await t.act("flush");
      await t.browser.kill();
      const folder = join(t.browser.profile, "Default", "IndexedDB");
      const logs = readdirSync(folder, { recursive: true }).filter((path) => path.endsWith(".log"));
      assert.equal(logs.length, 1);
      const log = join(folder, logs[0]);
      writeFileSync(log, damage(readFileSync(log)));
      t.server.reply = () => 204;
      await t.browser.start();
      assert.equal((await t.act("setup")).firstRunTimestamp, firstRunTimestamp);
      await t.act("sendTelemetry", { n: 2 });
      return t.flushed();
    }

    it("loses no ping if the end of IndexedDB's log is cut off", async () =>
      assert.deepEqual(await labelsAfter((log) => log.subarray(0, -5)), [
        "enter",
        "installed",
        "data",
        "data",
      ]));

    // Chromium may append to a torn log, and then finds it corrupt at a later start.
    it("keeps the enrolment and reports the queued pings as lost, if the middle of IndexedDB's log is damaged", async () => {
      const tearInside = (log) => Buffer.concat([log.subarray(0, 100), log.subarray(105)]);
      assert.deepEqual(await labelsAfter(tearInside), [
        "enter",
        "installed",
        "storage-lost",
        "data",
      ]);
    });
  },
  ["chromium"],
);

inFirefox("coming back online", (t) => {
  it("retries a failed upload without waiting for the back-off to end", async () => {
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
