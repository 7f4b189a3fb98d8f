import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { Key } from "selenium-webdriver";
import { waitFor } from "webext-study/testing";
import { inBrowsers } from "../support/browsers.js";

const files = Object.fromEntries(
  ["inspector.html", "inspector.js"].map((name) => [name, readFileSync(`dist/inspector/${name}`)]),
);

function inspected({ lib, actions, data }) {
  const study = lib.createStudy({ ...data, plugins: [lib.inspector()] });
  Object.assign(actions, study).setup();
}

inBrowsers("the inspector", (t) => {
  const find = (css) => t.browser.driver.findElement({ css });
  const shows = (css, pattern) =>
    waitFor(`${pattern} in ${css}`, async () =>
      pattern.test(
        await t.browser.driver.executeScript(
          "return document.querySelector(arguments[0])?.innerText ?? ''",
          css,
        ),
      ),
    );
  const open = async () => (
    await t.browser.open("inspector.html"),
    shows(".facts", /Status\s+running/)
  );

  /** The click reloads the add-on, which closes the page and opens it again. */
  async function reloadBy(css) {
    const starts = t.reports("loaded").length;
    await t.browser.driver.executeScript(
      "setTimeout(() => document.querySelector(arguments[0]).click(), 100)",
      css,
    );
    await t.report("loaded", starts + 1);
    await waitFor("the inspector to reopen", () =>
      t.browser.evaluate(() =>
        browser.extension.getViews().some((view) => /inspector/.test(view.location.href)),
      ),
    );
    await t.browser.open("inspector.html");
  }

  it("shows a study live, and steers it by clicks and keys", async () => {
    const firefoxPrefs = { "ui.systemUsesDarkTheme": 1 };
    const { variation } = await t.enrol(
      { expire: { days: 14 }, endings: { done: {} } },
      { background: inspected, files },
      { firefoxPrefs },
    );
    await open();
    await shows(
      ".facts",
      new RegExp(
        `${variation.name}: the hash is 0\\.\\d+[^]*13 d 23:5[^]*"days":14[^]*Next alarm\\s+in (00:5|01:00)[^]*granted[^]*Recipe\\s+none`,
      ),
    );
    await t.browser.driver.sendDevToolsCommand?.("Emulation.setEmulatedMedia", {
      features: [{ name: "prefers-color-scheme", value: "dark" }],
    });
    assert.match(
      await t.browser.driver.executeScript("return getComputedStyle(document.body).color"),
      /rgb\(25\d, 25\d, 25\d\)/,
    );

    await t.browser.driver.actions().sendKeys(Key.TAB, Key.ENTER).perform();
    await shows("[role=status]", /Copied/);
    await t.browser.driver.executeScript(
      "document.querySelector('main').prepend(document.createElement('textarea'))",
    );
    await find("textarea").click();
    await t.browser.driver
      .actions()
      .keyDown(Key.CONTROL)
      .sendKeys("v")
      .keyUp(Key.CONTROL)
      .perform();
    const report = JSON.parse(
      await waitFor("the paste", () =>
        t.browser.driver.executeScript("return document.querySelector('textarea').value"),
      ),
    );
    assert.equal(report.inspected[0].facts.Status, "running");

    t.server.reply = () => ({ status: 503, headers: { "retry-after": "3600" } });
    await t.act("sendTelemetry", { html: "<img src=x>" });
    await shows(".facts", /1 unsent[^]*HTTP 503/);
    await shows(".pings", /<img src=x>/);
    assert.deepEqual(await t.browser.driver.findElements({ css: "img" }), []);
    t.server.reply = () => 204;
    await find(".flush button").click();
    await shows("[role=status]", /Flushed: 0 left/);

    const other = variation.name === "a" ? "b" : "a";
    await find(`.branch option[value=${other}]`).click();
    await reloadBy(".branch button");
    await shows(".facts", new RegExp(`${other}: forced`));
    await find(".end button").click();
    await shows(".facts", /ended: done/);
    await t.ping("exit");

    await reloadBy(".reset button");
    await shows(".facts", /Status\s+running/);
    await find("[name='shieldStudy.expireSeconds']").sendKeys("0.1");
    await reloadBy(".prefs button");
    await shows(".facts", /ended: expired/);
    await t.flushed();
    assert.equal(new Set(t.server.pings.map(({ clientId }) => clientId)).size, 2);
  });

  it("takes no command from a content script, or from its page inside a website", async () => {
    const tryReset = (who, origin) => {
      const port = chrome.runtime.connect({ name: "webext-study.inspector" });
      port.onMessage.addListener(({ code }) => (new Image().src = `${origin}/${who}?${code}`));
      port.postMessage({ study: "trial", method: "reset", args: [""] });
    };
    const call = (who) => `(${tryReset})("${who}", "${t.server.origin}");`;
    const matches = ["http://127.0.0.1/*"];
    await t.enrol(
      {},
      {
        background: inspected,
        files: {
          "content.js": `${call("content")} document.body.append(Object.assign(document.createElement("iframe"), { src: chrome.runtime.getURL("frame.html") }));`,
          "frame.html": `<script src="frame.js"></script>`,
          "frame.js": call("frame"),
        },
        manifest: {
          content_scripts: [{ matches, js: ["content.js"] }],
          web_accessible_resources: [{ resources: ["frame.html"], matches }],
        },
      },
    );
    await t.browser.open(`${t.server.origin}/site`);
    assert.deepEqual(
      [(await t.visit("/content")).url, (await t.visit("/frame")).url],
      ["/content?not-allowed", "/frame?not-allowed"],
    );
    assert.equal((await t.act("getStudyInfo")).isFirstRun, true);
  });
});
