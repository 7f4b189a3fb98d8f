// The WXT example, built from the packed package and used in both browsers.
import assert from "node:assert/strict";
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { waitFor } from "webext-study/testing";
import { payloadOf } from "../../build/core/base/signed-file.js";
import { serveLoopback } from "../../build/node/testing/loopback.js";
import { newFolder } from "../support/addons.js";
import { inBrowsers } from "../support/browsers.js";
import { consentScreen } from "../support/consent-screen.js";
import { packed, sh } from "../support/packages.js";

describe("long-lived", function () {
  this.timeout(600_000);
  let project, site, config;
  before(async () => {
    project = newFolder();
    const filter = (path) => !/node_modules|\.output|\.wxt|package-lock/.test(path);
    cpSync("examples/long-lived", project, { recursive: true, filter });
    await sh(project, `npm install --save-dev ${(await packed()).tarball} && npm run build`);
    await sh(project, "npx webext-study keygen --for signing && npm run sign");
    config = payloadOf(readFileSync(join(project, "config.signed.json"), "utf8"));
    const article = `<!doctype html><article>${"<p>ten words make up each one of these short lines".repeat(200)}`;
    site = await serveLoopback((_, __, response) =>
      response.setHeader("content-type", "text/html").end(article),
    );
  });
  after(() => site?.close());

  inBrowsers("in use", (t) => {
    const shows = (css, text) =>
      waitFor(`"${text}" in ${css}`, async () => {
        const script = "return document.querySelector(arguments[0])?.innerText ?? ''";
        return (await t.browser.driver.executeScript(script, css)).includes(text);
      });
    const click = (css) => t.browser.driver.findElement({ css }).click();
    const screen = consentScreen(t);

    it("works in full after a no, differs by branch after a yes, and follows a withdrawal and a kill switch", async () => {
      const output = join(project, ".output", t.name === "firefox" ? "firefox-mv3" : "chrome-mv3");
      assert.match(await sh(project, `npx webext-study check ${output}`), /is ready for/);
      const prefs = {
        "extensions.label.test.variationName": "countdown",
        "extensions.speed.test.variationName": "presets",
      };
      await t.launch(output, { endpoint: t.server.endpoint, prefs, config });
      await t.browser.open("options.html");
      await screen.click("no");
      await screen.shows(/not taking part/);
      await t.browser.open("popup.html");
      await t.browser.driver.executeScript(
        "Object.assign(document.querySelector('input'), { value: 100 }).dispatchEvent(new Event('change'))",
      );
      await t.browser.open(site.origin);
      await shows("#reading-time", "20 min read");
      assert.deepEqual(t.server.requests, []);

      await t.browser.open("options.html");
      await screen.agree(screen.click, "join");
      await screen.shows(/You are taking part[^]*The reading-time label[^]*Setting your speed/);
      await t.browser.open("popup.html");
      await shows("body", "Fast");
      await click("[value='320']");
      const page = await t.browser.open(site.origin);
      await shows("#reading-time", "min left");
      await page.executeScript("scrollTo(0, 1e6)");
      await shows("#reading-time", "0 min left");
      await waitFor("four events", () => t.labels().filter((label) => label === "data")[3]);
      const events = t.server.pings.filter(({ payload }) => payload.data.event);
      assert.deepEqual(
        events.map(({ payload }) => JSON.stringify([payload.study_name, payload.data])).sort(),
        [
          '["label",{"event":"finished","properties":{"minutes":7}}]',
          '["label",{"event":"speed-set","properties":{"speed":320}}]',
          '["speed",{"event":"finished","properties":{"minutes":7}}]',
          '["speed",{"event":"speed-set","properties":{"speed":320}}]',
        ],
      );
      assert.equal(t.labels().filter((label) => label === "exposed").length, 2);
      assert.deepEqual((await t.ping("installed")).traits, { speed: 100 });

      const article = await page.getWindowHandle();
      await t.browser.open("options.html");
      await screen.click("withdraw");
      await screen.shows(/not taking part/);
      await page.switchTo().window(article);
      await shows("#reading-time", "7 min read");
      await waitFor("both deletion requests", () =>
        ["label", "speed"].every((name) => t.labels(name).includes("deletion-request")),
      );

      await t.browser.publish({ flags: { showLabel: [{ value: false, force: true }] } });
      await page.switchTo().window(article);
      const isHidden = "return !document.querySelector('#reading-time').offsetWidth";
      await waitFor("the label to go", () => page.executeScript(isHidden));
    });
  });
});
