// The whole loop, on one build of an add-on: a study, its ramp, its report, the rollout and a kill switch.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createStudies } from "webext-study";
import { connectFlags, createFlags } from "webext-study/flags";
import { simulateBrowser, waitFor } from "webext-study/testing";
import { buildAddon, newFolder } from "../support/addons.js";
import { inBrowsers } from "../support/browsers.js";
import { cli, folderWith, jsonReport, planOption } from "../support/cli.js";
import { start, stopAll, storedIn } from "../support/collectors.js";
import { signingDesk } from "../support/flags.js";
import { labelOf } from "../support/labels.js";
import { life, seeded } from "../support/pings.js";
import { recipeHost } from "../support/recipes.js";
import { DAY } from "../support/simulated.js";

const defaults = { maxTabs: 20 };
const STUDY = "tabs-limit";
const PLAN = {
  population: "exposed",
  // The collector here has a real clock, by which the study lasts seconds.
  minimumDays: 0,
  metrics: [{ name: "opened a tab", type: "conversion", event: "open", role: "primary" }],
};

const studyAt = (percent, weights) => ({
  studies: {
    [STUDY]: {
      percent,
      weights,
      weightedVariations: [
        { name: "control", weight: 1, flags: { maxTabs: 20 } },
        { name: "more", weight: 1, flags: { maxTabs: 50 } },
      ],
      expire: { days: 14 },
    },
  },
});

const withKillSwitch = ({ flags }) => ({
  flags: {
    maxTabs: [
      ...flags.maxTabs,
      { when: { addonVersion: { min: "2", max: "3" } }, value: 20, force: true },
    ],
  },
});

async function reportOn(data) {
  return (await jsonReport("--data", data, ...planOption(PLAN))).studies[0];
}

describe("from study to rollout, in 900 simulated browsers of which a third decline consent", () => {
  afterEach(stopAll);

  it("ramps a study up, ships its winner to everyone, and then switches it off for one add-on version", async function () {
    // The limit only catches a hang: this test is slow when it shares the CPU with browser tests.
    this.timeout(900_000);
    const [data, desk, random] = [newFolder(), await signingDesk(), seeded(22)];
    const collector = await start("--data", data, "--study", "tabs-*");
    function background() {
      const remote = { url: "https://example.invalid/config.json", publicKeys: [desk.keys.a] };
      const flags = createFlags({ defaults, remote });
      const telemetry = { endpoint: "https://example.invalid/v1/pings", removeTestingFlag: true };
      const research = createStudies({ flags, consent: "required", telemetry, studies: {} });
      void research.setup();
      return { flags, research };
    }
    const people = Array.from({ length: 900 }, (_, seed) => {
      const browser = simulateBrowser({ background, seed });
      browser.reply = async (batch) => (await collector.post(batch)).status;
      return { browser, declines: seed % 3 === 0, updates: seed % 4 === 0 };
    });

    /** Signs a config, and has each person use the add-on on the next day. Gives what each one saw. */
    async function publish(config, before) {
      await desk.sign(config);
      const seen = [];
      for (const person of people) {
        const { browser } = person;
        browser.publish(desk.file());
        await browser.advance(DAY);
        await browser.start();
        await before?.(person);
        const { flags, research } = browser.background;
        assert.equal((await flags.refresh()).error, null);
        const explained = await connectFlags(defaults).explain("maxTabs");
        assert.deepEqual(explained, await flags.explain("maxTabs"));
        // The true effect: 55% open a tab with 50, and 25% with 20. Each person's draw is made
        // once.
        const maxTabs = await flags.expose("maxTabs");
        person.urge ??= random();
        if (person.urge < (maxTabs === 50 ? 0.55 : 0.25)) await research.track("open");
        assert.equal((await research.flush()).remaining, 0);
        browser.kill();
        seen.push({ ...person, ...explained });
      }
      return seen;
    }
    const inStudy = (seen) => seen.filter(({ reason }) => reason === "study");

    await publish({}, ({ browser, declines }) => browser.background.research.setConsent(!declines));
    const few = inStudy(await publish(studyAt(1)));
    assert.ok(few.length > 0 && few.length < 15, `${few.length} at 1%`);
    assert.equal((await reportOn(data)).rollout, null);

    const half = inStudy(await publish(studyAt(50)));
    assert.ok(Math.abs(half.length - 300) < 40, `${half.length} at 50%`);
    for (const { browser, value } of few)
      assert.equal(half.find((each) => each.browser === browser).value, value);
    assert.ok(!half.some(({ declines }) => declines));

    const { answer, doubts, results, rollout } = await reportOn(data);
    assert.match(answer, /^Ship more: .* more is better than control/);
    const [low, high] = results[0].branches[1].interval;
    assert.ok(low < 0.3 && 0.3 < high, `${low} to ${high}`);
    assert.deepEqual([doubts.length, rollout], [1, { flags: { maxTabs: [{ value: 50 }] } }]);
    assert.match(doubts[0], /no "windowDays"/);

    for (const { value, reason } of await publish(rollout))
      assert.deepEqual([value, reason], [50, "rule"]);
    const labels = storedIn(data).map(labelOf);
    for (const label of ["enter", "installed", "exposed", "retired", "exit"])
      assert.equal(labels.filter((each) => each === label).length, half.length, label);

    const update = ({ browser, updates }) => updates && browser.update(background);
    for (const { value, updates } of await publish(withKillSwitch(rollout), update))
      assert.equal(value, updates ? 20 : 50);
    assert.equal(storedIn(data).length, labels.length);
  });
});

/** The add-on's whole background. It bundles no study: they all come from the config. */
function addon({ lib, actions, data: { flags: setup, telemetry } }) {
  const flags = lib.createFlags(setup);
  const research = lib.createStudies({ flags, consent: "required", telemetry, studies: {} });
  Object.assign(actions, flags, research).setup();
}

/** Lists each value of maxTabs in the page's title. A click on its button records the exposure. */
function contentScript({ connectFlags, connectStudies }, defaults) {
  const [flags, values] = [connectFlags(defaults), []];
  flags.subscribe(({ maxTabs }) => (document.title = `${values.push(maxTabs) && values}`));
  const button = Object.assign(document.createElement("button"), { textContent: "Open" });
  button.onclick = () => flags.expose("maxTabs").then(() => connectStudies().track("open"));
  document.body.append(button);
}

inBrowsers("from study to rollout, for one participant", (t) => {
  let host, desk, data, collector;
  beforeEach(async () => {
    [host, desk, data] = [await recipeHost(), await signingDesk(), newFolder()];
    collector = await start("--data", data, "--study", "tabs-*");
  });
  afterEach(() => Promise.all([host.close(), stopAll()]));

  const publish = (config) => desk.sign(config).then(() => (host.file = desk.file()));
  const titled = (title) =>
    waitFor(`the title "${title}"`, async () => (await t.browser.driver.getTitle()) === title);
  /**
   * Waits for this many distinct pings: one is resent if the background stops before noting its
   * delivery.
   */
  const stored = (count) =>
    waitFor(`${count} pings`, () => {
      const distinct = new Map(storedIn(data).map((ping) => [ping.id, ping]));
      const pings = [...distinct.values()].sort((a, b) => a.seq - b.seq);
      return pings.length >= count && pings.map(labelOf);
    });

  function build({ files, manifest, ...more } = {}) {
    const flags = {
      defaults,
      remote: { url: host.url, publicKeys: [desk.keys.a], pollMinutes: 0.05 },
    };
    const telemetry = { endpoint: `${collector.origin}/v1/pings`, removeTestingFlag: true };
    const content_scripts = [{ matches: ["http://127.0.0.1/*"], js: ["page.js", "content.js"] }];
    return buildAddon(t.name, {
      background: addon,
      data: { flags, telemetry },
      files: {
        "page.js": readFileSync("dist/standalone/webext-study-page.js"),
        "content.js": `(${contentScript})(webextStudy, ${JSON.stringify(defaults)})`,
        ...files,
      },
      manifest: { content_scripts, ...manifest },
      ...more,
    });
  }

  it("signed configs alone start a study, ramp it up, ship its winner and switch that off", async () => {
    await publish(studyAt(0));
    await t.launch(build(), {});
    await t.act("setConsent", true);
    assert.match((await t.report("kept-out")).why, /outside its 0%/);
    await t.browser.open(t.server.origin);
    await titled("20");

    await desk.sign(studyAt(100, { more: 1 }));
    await host.justPolled();
    await t.browser.stopBackground();
    host.file = desk.file();
    await titled("20,50");
    await stored(2);

    await t.browser.restart();
    await t.browser.open(t.server.origin);
    await titled("50");
    await t.browser.stopBackground();
    await t.browser.driver.findElement({ css: "button" }).click();
    assert.deepEqual(await stored(4), ["enter", "installed", "exposed", "data"]);

    // The report can't pick a winner from one participant, so add 400 synthetic ones.
    const others = Array.from({ length: 400 }, (_, n) => {
      const [branch, maxTabs] = n % 2 ? ["more", 50] : ["control", 20];
      const events = [
        [0, { study_state: "exposed" }],
        ...(n % 8 < (n % 2 ? 7 : 2) ? [[0, { event: "open" }]] : []),
      ];
      const installed = { weights: { control: 1, more: 1 }, flags: { maxTabs } };
      return life({ study: STUDY, branch, installed, data: events, start: -9 });
    });
    const all = folderWith([...storedIn(data), ...others.flat()]);
    const { branches, rollout } = await reportOn(all);
    assert.equal(branches.find(({ name }) => name === "more").exposed, 201);
    await publish(rollout);
    assert.deepEqual((await stored(6)).slice(4), ["retired", "exit"]);
    assert.deepEqual(await t.act("explain", "maxTabs"), { value: 50, reason: "rule", rule: 0 });
    // The open page never fell back to the default.
    assert.equal(await t.browser.driver.getTitle(), "50");

    await publish(withKillSwitch(rollout));
    await host.polled();
    assert.equal(await t.act("get", "maxTabs"), 50);
    await t.browser.update(build({ version: "2.0" }));
    await t.browser.open(t.server.origin);
    await titled("20");
    const skipped = t.reports("log").filter(({ text }) => text.startsWith("ignoring a part"));
    assert.deepEqual([(await stored(6)).length, skipped], [6, []]);
  });

  it("a private window gets the branch's value but records no exposure, and a page can't set up the studies", async () => {
    async function script(lib, defaults, origin) {
      const own = await lib.connectFlags(defaults).expose("maxTabs");
      const { value } = await chrome.runtime.sendMessage({ action: "expose", args: ["maxTabs"] });
      await fetch(`${origin}/private?${own},${value}`);
    }
    const files = {
      "private.html": `<script src="lib.js"></script><script src="private.js"></script>`,
      "private.js": `(${script})(lib, ${JSON.stringify(defaults)}, "${t.server.origin}")`,
    };
    await publish(studyAt(100, { more: 1 }));
    // In split mode, Chromium starts a second background, which has no database.
    await t.launch(
      build({ files, manifest: t.name === "chromium" ? { incognito: "split" } : {} }),
      {},
    );
    await t.act("setConsent", true);
    await stored(2);
    const code = await t.inPage((defaults) => {
      // This happens when a page imports the background's module.
      const flags = window.lib.createFlags({ defaults });
      const research = window.lib.createStudies({ flags, studies: {} });
      return research.setup().catch((error) => error.code);
    }, defaults);
    assert.equal(code, "not-allowed");
    await t.openPrivately("private.html");
    assert.equal((await t.visit("/private")).url, "/private?50,50");
    await t.act("flush");
    // Firefox has one background for all windows, so the background's own expose() is recorded.
    assert.deepEqual((await stored(2)).slice(2), t.name === "firefox" ? ["exposed"] : []);
  });

  it("`webext-study run --config` runs the config's study, and says why another stays pending", async () => {
    const config = join(newFolder(), "config.json");
    const { [STUDY]: study } = studyAt(100).studies;
    const studies = { [STUDY]: study, later: { ...study, percent: 0 } };
    writeFileSync(config, JSON.stringify({ studies }));
    function unasked({ lib, data }) {
      lib.createStudies({ flags: lib.createFlags(data), studies: {} }).setup();
    }
    const path = buildAddon(t.name, { background: unasked, data: { defaults } });
    const options = ["--variation", "more", "--expire-seconds", "10", "--timeout", "120"];
    const { code, stdout } = await cli("run", path, "--headless", "--config", config, ...options);
    assert.match(stdout, /pending +later: this client is outside its 0%/);
    assert.match(stdout, /maxTabs = 50 \(study tabs-limit\)[^]*maxTabs = 20 \(default\)/);
    assert.deepEqual([code, /ping +expired/.test(stdout)], [0, true]);
  });
});
