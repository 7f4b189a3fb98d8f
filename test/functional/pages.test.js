// Content scripts and windows that leave, outlive the add-on, or find the background stopped.
import assert from "node:assert/strict";
import { serveLoopback } from "../../build/node/testing/loopback.js";
import { inBrowsers, inFirefox } from "../support/browsers.js";
import { chrome } from "../support/firefox.js";
import { arrival, clickLink, closeWindow, LEAVING_ADDON, numbersSent } from "../support/leaving.js";
import { OBEDIENT, openSite, says } from "../support/obedient.js";

inBrowsers("a page", (t) => {
  it("renders its branch without waking the background, and learns of the ending", async () => {
    const { variation } = await t.enrol({}, OBEDIENT);
    const ask = await openSite(t);
    assert.equal(await ask("expose"), variation.name);
    await t.ping("exposed");
    await t.flushed();
    await t.browser.stopBackground();
    const starts = t.reports("started").length;
    assert.deepEqual(
      [await ask("getVariation"), await ask("expose")],
      [variation.name, variation.name],
    );
    await ask("watch");
    await says(t, "running");
    assert.equal(t.reports("started").length, starts);
    await t.act("endStudy", "expired");
    await says(t, "ended");
    assert.deepEqual(await t.flushed(), ["enter", "installed", "exposed", "expired", "exit"]);
  });

  it("loses no event or withdrawal that it sends while navigating away or closing", async () => {
    await t.enrol({}, LEAVING_ADDON);
    for (const n of [0, 1, 2]) await clickLink(t, n, { stopped: n > 0 }).then(() => arrival(t, n));
    for (const n of [3, 4, 5])
      await closeWindow(t, `track=${n}`, { stopped: n > 3 }).then(() => arrival(t, n));
    await t.flushed();
    assert.deepEqual(numbersSent(t), [0, 1, 2, 3, 4, 5]);
    await closeWindow(t, "withdraw", { stopped: true });
    await t.ping("deletion-request");
  });

  it("fails with no-background if the background has an onConnect listener but no study", async () => {
    await t.launch({
      ...OBEDIENT,
      background: ({ api }) => api.runtime.onConnect.addListener(() => {}),
    });
    const inWindow = t.inPage(() =>
      window.lib
        .connect()
        .getStudyInfo()
        .catch(({ code }) => code),
    );
    assert.equal(await inWindow, "no-background");
    assert.equal(await (await openSite(t))("track"), "StudyError no-background");
  });

  it("the posthog transport sends a study's pings to a fake PostHog server as events, in order", async () => {
    const batches = [];
    const posthog = await serveLoopback((body, { method, url }, response) => {
      if (method === "POST") batches.push({ url, ...JSON.parse(body) });
      response.setHeader("access-control-allow-headers", "content-type").end('{"status":"Ok"}');
    });
    try {
      await t.launch(
        {
          data: { setup: t.setup({ traits: { plan: "free" } }), host: `${posthog.origin}/` },
          background: ({ lib, actions, data: { setup, host } }) => {
            const telemetry = { transport: lib.posthog({ apiKey: "phc_test", host }) };
            Object.assign(actions, lib.createStudy({ ...setup, telemetry })).setup();
          },
        },
        { endpoint: t.server.endpoint, keepTransport: true },
      );
      const { name } = await t.act("expose");
      const { id } = await t.act("track", "click", { n: 1, on: true, "$feature/trial": "mine" });
      await t.flushed();
      await t.act("setConsent", false);
      assert.deepEqual(await t.flushed(), []);
      const events = batches.flatMap(({ batch }) => batch);
      assert.deepEqual(
        events.map(({ event }) => event),
        [
          "study enter",
          "study installed",
          "$feature_flag_called",
          "click",
          "study deletion request",
        ],
      );
      const [, installed, exposure, click] = events.map(({ properties }) => properties);
      assert.deepEqual(
        [installed.plan, exposure.$feature_flag, exposure.$feature_flag_response],
        ["free", "trial", name],
      );
      assert.deepEqual(
        [events[3].uuid, click.n, click.on, click["$feature/trial"]],
        [id, 1, true, name],
      );
      assert.equal(new Set(events.map((event) => event.distinct_id)).size, 1);
      for (const { url, api_key } of batches)
        assert.deepEqual([url, api_key], ["/batch/", "phc_test"]);
      // PostHog shifts a batch's times by the upload's delay if the batch has `sent_at`. The order
      // must hold even if each upload took a minute less than the one before it.
      const times = batches.flatMap(({ sent_at, batch }, index) =>
        batch.map(({ timestamp }) => Date.parse(timestamp) - (sent_at ? index * 60_000 : 0)),
      );
      assert.deepEqual([batches.length > 1, times], [true, times.toSorted((a, b) => a - b)]);
    } finally {
      await posthog.close();
    }
  });
});

inBrowsers(
  "a content script",
  (t) => {
    it("gets no-background from its calls once the add-on is removed, but subscribe doesn't throw", async () => {
      await t.enrol({}, OBEDIENT);
      const ask = await openSite(t);
      await t.browser.remove();
      for (const call of ["getVariation", "expose", "track", "getStudyInfo"])
        assert.equal(await ask(call), "StudyError no-background");
      assert.equal(await ask("watch"), null);
    });

    it("writes nothing to storage without consent, and can't give consent by writing to storage", async () => {
      await t.launch({ ...LEAVING_ADDON, data: t.setup({ consent: "required" }) });
      await t.act("setup");
      await t.browser.evaluate(() => {
        window.written = [];
        browser.storage.onChanged.addListener((keys) => window.written.push(...Object.keys(keys)));
      });
      await clickLink(t, 1, { stopped: true });
      assert.deepEqual(await t.browser.evaluate(() => window.written), []);
      const forged = [
        { method: "setConsent", args: [true] },
        null,
        { method: "record", args: [7] },
      ];
      await t.browser.setPrefs({ "webext-study.inbox.1": forged, "webext-study.inbox.2": "junk" });
      await t.act("flush");
      const left = await t.browser.evaluate(() => browser.storage.local.getKeys());
      assert.deepEqual(
        [(await t.act("getStudyInfo")).status, left.filter((key) => /inbox/.test(key))],
        ["pending", []],
      );
    });
  },
  ["chromium"],
);

inFirefox("a content script in a private window", (t) => {
  it("gets its branch, and records nothing", async () => {
    const content = `const study = lib.connect();
      Promise.all([study.expose(), study.track("x")])
        .then(([{ name }, { reason }]) => (location.href = "/private?" + name + "," + reason));`;
    const matches = ["http://127.0.0.1/site"];
    const { variation } = await t.enrol(
      {},
      {
        files: { "content.js": content },
        manifest: { content_scripts: [{ matches, js: ["lib.js", "content.js"] }] },
      },
    );
    await chrome(t).allowPrivateWindows();
    await t.browser.restart();
    await t.browser.evaluate(
      async (url) => void (await browser.windows.create({ incognito: true, url })),
      `${t.server.origin}/site`,
    );
    assert.equal((await t.visit("/private")).url, `/private?${variation.name},private-window`);
    assert.deepEqual(await t.flushed(), ["enter", "installed"]);
  });
});
