// The monitor's pages in real browsers.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { Key } from "selenium-webdriver";
import { newFolder } from "../support/addons.js";
import { inBrowsers } from "../support/browsers.js";
import { writeDemo } from "../support/demo-site.js";
import { closeHosts } from "../support/hosts.js";
import { entryOn, harmfulStudy, liveStudy, ROLLOUT_PLAN } from "../support/live-studies.js";
import { monitorDesk } from "../support/monitor-desk.js";
import { MINUTE } from "../support/simulated.js";

const AXE = readFileSync("node_modules/axe-core/axe.min.js", "utf8");
const NASTY = `</script><img src=x onerror="document.title='run'">${"w".repeat(40)}`;

/** Each resolves with its folder. */
const SITES = {
  async "no study"() {
    const desk = await monitorDesk();
    await desk.pass();
    return desk.out;
  },
  async "one study"() {
    const desk = await monitorDesk("a");
    desk.add(liveStudy("a"));
    await desk.pass();
    return desk.out;
  },
  "thirty studies": () => writeDemo(newFolder(), 27),
  async "markup in every name, and a stale page"() {
    const desk = await monitorDesk();
    const when = { traits: { [NASTY]: [NASTY] } };
    await desk.signer.sign({
      flags: { [NASTY]: [{ value: NASTY, force: true, when }] },
      studies: { [NASTY]: entryOn("x") },
    });
    desk.plan("odd", { study: NASTY, metrics: [{ ...ROLLOUT_PLAN.metrics[0], name: NASTY }] });
    desk.add(harmfulStudy(NASTY, { branches: ["control", NASTY] }));
    await desk.pass(-20 * MINUTE);
    return desk.out;
  },
};
const made = {};
const siteWith = (what) => (made[what] ??= SITES[what]());

async function visit(t, what) {
  const url = pathToFileURL(join(await siteWith(what), "index.html")).href;
  await t.launch({ background: () => {} });
  return t.browser.open(url);
}
const textOf = (driver) => driver.executeScript("return document.body.innerText");

inBrowsers("the monitor's site", (t) => {
  afterEach(closeHosts);

  it("opens with what is wrong, and leads to why by keyboard", async () => {
    const driver = await visit(t, "thirty studies");
    const text = await textOf(driver);
    assert.match(text, /^Studies and flags\s+Made on .*\s+"faster-sync" was rolled back\./);
    assert.match(
      text,
      /Kill switch Off for users whose add-on version is below 3\.2\.4\.\s+On for everyone else\./,
    );
    assert.match(
      text,
      /Set to 50 for 25% of users whose browser is firefox and language is de or fr\./,
    );
    assert.match(text, /Its reach is 99\.5%/);
    assert.equal((await driver.findElements({ css: "svg[aria-label=Reach] polyline" })).length, 1);
    assert.equal((await driver.findElements({ css: ".studies tbody tr" })).length, 30);
    await driver.actions().sendKeys(Key.TAB).perform();
    await driver.get(await driver.executeScript("return document.activeElement.href"));
    assert.match(await textOf(driver), /Stop: new harms the guardrail "crashed"/);
  });

  it("says that it is stale by the reader's clock, and only then", async () => {
    const driver = await visit(t, "markup in every name, and a stale page");
    assert.match(await textOf(driver), /2\d minutes ago\.\s+This page is stale/);
    await driver.get(pathToFileURL(join(await SITES["one study"](), "index.html")).href);
    assert.match(await textOf(driver), /just now\.\s+Nothing is wrong\./);
  });

  it("shows markup in names and values as text", async () => {
    const driver = await visit(t, "markup in every name, and a stale page");
    for (const isLast of [false, true]) {
      const found = await driver.executeScript(
        "return [document.images.length, document.scripts.length]",
      );
      assert.deepEqual([found, (await textOf(driver)).includes(NASTY)], [[0, 1], true]);
      if (!isLast) await driver.get(await driver.executeScript("return document.links[0].href"));
    }
  });
});

inBrowsers(
  "the monitor's site, by axe-core,",
  (t) => {
    afterEach(closeHosts);

    for (const what of Object.keys(SITES)) {
      it(`has no violation with ${what}: wide and on a phone, light and dark`, async () => {
        const driver = await visit(t, what);
        const pages = await driver.executeScript(
          "return [location.href, ...new Set([...document.links].map((link) => link.href))].slice(0, 4)",
        );
        for (const page of pages) {
          await driver.get(page);
          await driver.executeScript(AXE);
          for (const [value, width] of [
            ["light", 1200],
            ["dark", 1200],
            ["light", 320],
            ["dark", 320],
          ]) {
            const features = [{ name: "prefers-color-scheme", value }];
            await driver.sendDevToolsCommand("Emulation.setEmulatedMedia", { features });
            const metrics = { width, height: 800, deviceScaleFactor: 1, mobile: false };
            await driver.sendDevToolsCommand("Emulation.setDeviceMetricsOverride", metrics);
            const found = await driver.executeAsyncScript(async function (done) {
              const { violations, passes } = await window.axe.run({ preload: false });
              const { scrollWidth, clientWidth } = document.documentElement;
              done({
                faults: violations.map(({ id, nodes }) => [
                  id,
                  nodes[0].html,
                  nodes[0].failureSummary,
                ]),
                hasMeasured: passes.some(({ id }) => id === "color-contrast"),
                overflows: scrollWidth > clientWidth,
                loads: performance.getEntriesByType("resource").length,
              });
            });
            assert.deepEqual(
              { page, value, width, ...found },
              { page, value, width, faults: [], hasMeasured: true, overflows: false, loads: 0 },
            );
          }
        }
      });
    }
  },
  ["chromium"],
);
