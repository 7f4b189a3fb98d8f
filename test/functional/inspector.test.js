import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { Key } from "selenium-webdriver";
import { waitFor } from "webext-study/testing";
import { buildAddon } from "../support/addons.js";
import { inBrowsers } from "../support/browsers.js";
import { DEFAULTS, KILL } from "../support/flags.js";
import { overFlags, tabsStudy } from "../support/config-studies.js";
import { recipeHost } from "../support/recipes.js";

const files = Object.fromEntries(
  ["inspector.html", "inspector.js"].map((name) => [name, readFileSync(`dist/inspector/${name}`)]),
);

function inspected({ lib, actions, data }) {
  const study = lib.createStudy({ ...data, plugins: [lib.inspector()] });
  Object.assign(actions, study).setup();
}

function severalInspected({ lib, actions, data: { setup, names, recipe } }) {
  const studyNamed = (name) => ({
    weightedVariations: [{ name: "badge", weight: 1, value: "new" }],
    expire: { days: 14 },
    plugins: [lib.inspector(), ...(name === "toolbar" ? [lib.remote(recipe)] : [])],
  });
  const studies = Object.fromEntries(names.map((name) => [name, studyNamed(name)]));
  const research = lib.createStudies({ consent: "required", telemetry: setup.telemetry, studies });
  Object.assign(actions, research, { expose: () => research.study("toolbar").expose() }).setup();
}

function surveyInspected({ lib, actions, data: { setup, url } }) {
  const asking = lib.surveys({ week1: { url, day: 7, open: true } });
  const plugins = [lib.inspector(), asking];
  const study = lib.createStudy({ ...setup, participantId: () => "panel-17", plugins });
  Object.assign(actions, study).setup();
}

function flagsInspected({ lib, actions, data }) {
  lib.inspector();
  Object.assign(actions, lib.createFlags(data));
}

function loopInspected({ lib, actions, data }) {
  lib.inspector();
  const flags = lib.createFlags(data);
  Object.assign(actions, lib.createStudies({ flags, studies: {} })).setup();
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

  it("shows the config's studies, and why the client hasn't entered one of them", async () => {
    const studies = { tabs: tabsStudy(), later: overFlags({ theme: "dark" }, { percent: 0 }) };
    const addon = { background: loopInspected, data: { defaults: DEFAULTS }, files };
    await t.launch(addon, { config: { studies } });
    await t.browser.open("inspector.html");
    await shows(
      ".flags",
      /Study later\s+pending: this client is outside its 0%[^]*50\s+study tabs/,
    );
    await shows("[aria-label=tabs]", /Status\s+running\s+Branch\s+new/);
    await t.browser.publish({});
    await t.browser.open("inspector.html");
    await shows("[aria-label=tabs]", /ended: retired \(dropped by an update or the config\)/);
  });

  it("shows and overrides flags, in an add-on that has no study", async () => {
    const host = await recipeHost();
    try {
      const remote = { url: host.url, publicKeys: [host.publicKey] };
      await t.launch({ background: flagsInspected, data: { defaults: DEFAULTS, remote }, files });
      await t.browser.open("inspector.html");
      await shows(".flags", /Config\s+none[^]*Last error\s+HTTP 404[^]*toolbar\s+true\s+default/);

      const theme = [{ value: "<b>bold</b>" }];
      await host.publish({
        study: undefined,
        sequence: Date.now() - 90_000_000,
        flags: { ...KILL.flags, theme },
      });
      await find(".refresh button").click();
      await shows("[role=status]", /the config is new/);
      await shows(
        ".flags",
        /signed 1 d 01:00:\d\d ago[^]*Sequence\s+\d{13}\s+Last good answer\s+00:00[^]*Last error\s+none\s+Next poll\s+in [^]*false\s+forced by rule 0[^]*"<b>bold<\/b>"\s+rule 0/,
      );

      const input = find('[aria-label="Override of maxTabs"]');
      await input.sendKeys("many", Key.ENTER);
      await shows("[role=status]", /maxTabs takes JSON of the type number/);
      await input.clear();
      await input.sendKeys("3", Key.ENTER);
      await shows(".values", /maxTabs\s+3\s+override/);
      assert.equal(await t.act("get", "maxTabs"), 3);
      await input.clear();
      await input.sendKeys(Key.ENTER);
      await shows(".values", /maxTabs\s+20\s+default/);
      // Opening the inspector hasn't stored any study state.
      const keys = await t.browser.evaluate(async () =>
        Object.keys(await browser.storage.local.get()).sort(),
      );
      assert.deepEqual(keys, ["webext-study.flags", "webext-study.flags.view"]);
    } finally {
      await host.close();
    }
  });

  it("shows a study's live state, and can copy it, flush, force a branch, end, reset and expire the study", async () => {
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
        `${variation.name}: the hash is 0\\.\\d+[^]*in 13 d 23:5[^]*14 d 00:00:00 after enrolment[^]*Recipe\\s+none`,
      ),
    );
    await shows(".addon", /Next alarm\s+in (00:5|01:00)/);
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

  it("shows the participant's id, a pause and a survey, and makes the survey due now", async () => {
    const setup = t.setup({ title: "<b>Badge</b>", description: "A new badge." });
    const data = { setup, url: `${t.server.origin}/survey` };
    await t.launch({ background: surveyInspected, data, files });
    await open();
    await shows(
      ".facts",
      /<b>Badge<\/b>\s+Description\s+A new badge[^]*: the hash is[^]*Survey week1\s+due in 6 d 23[^]*so far: 0[^]*Participant id\s+panel-17/,
    );
    await find(".pause button").click();
    await shows(".addon", /; paused/);
    await shows(".facts", /running \(paused\)[^]*week1\s+none comes on hold/);
    await find(".survey button").click();
    await shows("[role=status]", /Failed: .*on hold/);
    await find(".resume button").sendKeys(Key.ENTER);
    await shows(".facts", /week1\s+due in/);
    await find(".survey button").click();
    assert.match((await t.visit("/survey")).url, /participant=panel-17/);
    await t.browser.open("inspector.html");
    await shows(".facts", /week1\s+due in 6 d 23[^]*so far: 1/);
    await t.act("completeSurvey", "week1");
    await shows(".facts", /week1\s+completed/);
  });

  it("shows several studies, a retired one and a recipe, and gives and withdraws consent", async () => {
    const host = await recipeHost("toolbar");
    const recipe = { url: host.url, publicKey: host.publicKey };
    const version = (number, names) =>
      buildAddon(t.name, {
        version: number,
        files,
        background: severalInspected,
        data: { setup: t.setup(), names, recipe },
      });
    try {
      await host.publish({
        sequence: 1,
        values: { badge: "try me" },
        expire: { date: Date.now() + 3 * 86_400_000 },
      });
      await t.launch(version("1.0", ["welcome"]));
      await t.browser.open("inspector.html");
      await shows(".facts", /pending \(waiting for consent from setConsent\)/);
      await find(".consent button").click();
      await shows(".addon", /answer: yes/);
      await t.flushed();

      await t.browser.update(version("1.1", ["toolbar"]));
      await t.act("expose");
      await open();
      await shows(
        "[aria-label=toolbar]",
        /Value\s+"try me"\s+Exposure\s+recorded[^]*in 2 d 23[^]*"sequence":1.*polled/,
      );
      await shows("[aria-label=welcome]", /ended: retired \(dropped by an update\)/);
      const everything =
        "return [document.body.innerText, ...[...document.querySelectorAll('input')].map((input) => input.value)].join()";
      assert.doesNotMatch(await t.browser.driver.executeScript(everything), /(?<![\w-])\d{13}/);
      if (process.env.SCREENSHOTS) await photograph();
      await find(".withdraw button").click();
      await shows("[aria-label=welcome]", /withdrawn/);
      await waitFor(
        "both requests",
        () => t.labels().filter((label) => label === "deletion-request")[1],
      );
    } finally {
      await host.close();
    }
  });

  /** For the manual: `SCREENSHOTS=folder npx mocha test/functional/inspector.test.js`. */
  async function photograph() {
    const { driver } = t.browser;
    if (t.name !== "chromium") return;
    const size = { width: 1000, height: 1130, deviceScaleFactor: 1, mobile: false };
    await driver.sendDevToolsCommand("Emulation.setDeviceMetricsOverride", size);
    for (const value of ["dark", "light"]) {
      await driver.sendDevToolsCommand("Emulation.setEmulatedMedia", {
        features: [{ name: "prefers-color-scheme", value }],
      });
      writeFileSync(
        `${process.env.SCREENSHOTS}/inspector-${value}.png`,
        await driver.takeScreenshot(),
        "base64",
      );
    }
  }

  it("refuses commands from a content script, and from an add-on page framed in a website", async () => {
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
