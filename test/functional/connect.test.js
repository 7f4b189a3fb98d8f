import assert from "node:assert/strict";
import { inBrowsers } from "../support/browsers.js";

async function contentScript(lib) {
  const study = lib.connect();
  const { status } = await study.getStudyInfo();
  const port = chrome.runtime.connect({ name: "webext-study" });
  port.postMessage({ method: "overview", args: [] });
  const tries = [
    study.setConsent(false),
    study.setPaused(true),
    new Promise((_, reject) => port.onMessage.addListener(reject)),
  ];
  const refused = (await Promise.allSettled(tries)).map(({ reason }) => reason?.code).join();
  await study.sendTelemetry({ status, refused });
  await study.endStudy("done");
}

inBrowsers("connect", (t) => {
  it("lets a content script use the study, but not set consent, pause, or read the consent screen's overview", async () => {
    await t.enrol(
      { endings: { done: {} } },
      {
        files: { "content.js": `(${contentScript})(lib)` },
        manifest: {
          content_scripts: [{ matches: ["http://127.0.0.1/*"], js: ["lib.js", "content.js"] }],
        },
      },
    );
    const page = await t.browser.open(`${t.server.origin}/page`);
    await t.ping("exit");
    assert.deepEqual((await t.ping("data")).payload.data.attributes, {
      status: "running",
      refused: "not-allowed,not-allowed,not-allowed",
    });
    assert.deepEqual(await page.executeScript("return indexedDB.databases()"), []);
  });

  it("wakes a stopped background, passes its error codes to the page, and leaves the add-on's own messages alone", async () => {
    await t.launch({
      data: t.setup(),
      background: ({ lib, api, actions, data }) => {
        const seen = [];
        api.runtime.onMessage.addListener((message, _, reply) => {
          seen.push(message);
          if (!message.action) reply("mine");
        });
        api.runtime.onConnect.addListener((port) => port.postMessage("hello"));
        actions.seen = () => seen;
        lib.createStudy(data).setup();
      },
    });
    await t.ping("installed");
    await t.browser.stopBackground();
    const results = await t.inPage(async () => {
      const study = window.lib.connect();
      return [
        (await study.getStudyInfo()).status,
        await study.endStudy("nope").catch((error) => error.code),
        await study.sendTelemetry({ when: new Date() }).catch((error) => error.code),
        await browser.runtime.sendMessage({ own: 1 }),
      ];
    });
    assert.deepEqual(results, ["running", "unknown-ending", "bad-ping", "mine"]);
    assert.deepEqual(
      (await t.act("seen")).filter((message) => !message.action),
      [{ own: 1 }],
    );
  });
});
