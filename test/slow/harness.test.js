import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { launch, waitFor } from "webext-study/testing";
import { buildAddon, newFolder } from "../support/addons.js";
import { inBrowsers, inFirefox } from "../support/browsers.js";
import { isRelease } from "../support/editions.js";

const processesUsing = (path) =>
  execFileSync("ps", ["-eww", "-o", "args"], { encoding: "utf8" })
    .split("\n")
    .filter((line) => line.includes(path));

inBrowsers("the harness", (t) => {
  it("keeps a temporary add-on's storage across a restart and an update, and leaves nothing behind", async () => {
    const { firstRunTimestamp } = await t.enrol({}, {}, { temporary: true });
    await t.browser.restart();
    await t.browser.update(
      buildAddon(t.name, { version: "2.0", data: t.setup({ activeExperimentName: "trial" }) }),
    );
    assert.equal((await t.act("setup")).firstRunTimestamp, firstRunTimestamp);
    await assert.rejects(
      t.browser.evaluate(() => Promise.reject(new Error("mine"))),
      /mine/,
    );
    assert.notDeepEqual(processesUsing(t.browser.profile), []);
    await t.browser.close();
    assert.deepEqual(processesUsing(t.browser.profile), []);
    assert.equal(existsSync(dirname(t.browser.profile)), false);
  });

  it("leaves nothing behind when its process is interrupted", async () => {
    const options = JSON.stringify({
      browser: t.name,
      addon: buildAddon(t.name, { data: t.setup() }),
    });
    const script = `import { launch } from "webext-study/testing"; console.log((await launch(${options})).profile);`;
    const child = spawn(process.execPath, ["--input-type=module", "-e", script], {
      stdio: ["ignore", "pipe", "inherit"],
    });
    const profile = String(await once(child.stdout, "data")).trim();
    child.kill("SIGINT");
    await once(child, "exit");
    await waitFor("the browser to die", () => !processesUsing(profile).length);
    assert.equal(existsSync(dirname(profile)), false);
  });

  it("runs a new build of the same version in a profile from an earlier run", async () => {
    const profile = newFolder();
    const built = (word) => ({
      data: { word, setup: t.setup() },
      background: ({ lib, actions, data }) => {
        const study = lib.createStudy(data.setup);
        actions.read = async () => [data.word, (await study.setup()).firstRunTimestamp];
        study.setup();
      },
    });
    await t.launch(built("old"), { profile });
    const [, firstRun] = await t.act("read");
    await t.browser.close();
    await t.launch(built("new"), { profile });
    assert.deepEqual(await t.act("read"), ["new", firstRun]);
  });

  it("reinstalls for a new participant, with nothing left of the last", async () => {
    await t.enrol({}, {}, { prefs: { seeded: true } });
    await t.browser.setPrefs({ mine: 1 });
    await t.browser.driver.get(`${t.server.origin}/in-the-first-tab`);
    await t.browser.open(t.server.origin);
    await t.browser.reinstall(buildAddon(t.name, { data: t.setup() }));
    const { info } = await t.report("ready");
    await t.flushed();
    assert.deepEqual(
      [
        info.isFirstRun,
        t.reports("started").length,
        new Set(t.server.pings.map(({ clientId }) => clientId)).size,
        await t.browser.evaluate(() => browser.storage.local.get(["mine", "seeded"])),
        await t.browser.tabUrls(),
      ],
      [true, 1, 2, { seeded: true }, []],
    );
    await t.browser.restart();
    assert.equal((await t.act("setup")).firstRunTimestamp, info.firstRunTimestamp);
  });

  it("doesn't load its page over an options page that the add-on opens just then", async () => {
    await t.launch({
      manifest: { permissions: ["tabs"], options_ui: { page: "options.html", open_in_tab: true } },
      files: { "options.html": `<!doctype html><img src="${t.server.origin}/options">` },
      background: ({ api, actions }) => {
        actions.openAtTitle = (signal) =>
          api.tabs.onUpdated.addListener((_, { title }) => {
            if (title === signal) api.runtime.openOptionsPage();
          });
      },
    });
    await t.act("openAtTitle", "now");
    // The worst moment: the new tab is in front, and the harness hasn't loaded its page yet.
    const { driver } = t.browser;
    driver.get = async (url) => {
      delete driver.get;
      await driver.executeScript("document.title = 'now'");
      await t.visit("/options");
      await driver.get(url);
    };
    await t.browser.open(`${t.server.origin}/page`);
    const tabs = await t.browser.evaluate(() => browser.tabs.query({}));
    assert.deepEqual(
      tabs.flatMap(({ url }) => /\/(page|options\.html)$/.exec(url)?.[1] ?? []).sort(),
      ["options.html", "page"],
    );
  });

  it("outlives an add-on that takes the only tab for its options page, and then goes", async () => {
    const addon = {
      background: ({ api }) => void api.runtime.openOptionsPage(),
      manifest: { options_ui: { page: "options.html", open_in_tab: true } },
      files: {
        "options.html": '<script src="options.js"></script>',
        "options.js": "chrome.management.uninstallSelf()",
      },
    };
    // An option gets it a browser of its own, with no tab from an earlier test.
    await t.launch(addon, { prefs: {} });
    await t.uninstalled();
    await t.browser.open(`${t.server.origin}/after`);
    await t.visit("/after");
  });

  it("leaves a temporary add-on out once it has uninstalled itself, until a reinstall", async () => {
    await t.enrol({ afterEnding: { uninstall: true } }, {}, { temporary: true });
    await t.browser.evaluate(() => {
      setTimeout(() => browser.runtime.sendMessage({ action: "endStudy", args: ["expired"] }), 200);
    });
    await t.uninstalled();
    await t.browser.restart();
    assert.equal(await t.browser.isInstalled(), false);
    await t.browser.reinstall(buildAddon(t.name, { data: t.setup() }));
    await t.report("ready");
  });

  it("hears of its answer though the background dies before the report has left", async () => {
    const background = ({ lib, api, data }) => {
      const real = globalThis.fetch.bind(globalThis);
      globalThis.fetch = async (url, request) => {
        if (!request.body.includes('"answered"') || (await api.storage.local.get()).held)
          return real(url, request);
        await api.storage.local.set({ held: true });
        await real(new URL("/held", data.telemetry.endpoint));
        await new Promise(() => {});
      };
      lib.createStudies({ consent: "required", studies: {} }).setup();
    };
    await t.launch({ background, data: t.setup() }, { consent: "no" });
    await t.visit("/held");
    await t.browser.restart();
    assert.equal((await t.report("answered")).answer, "no");
  });

  it("says at once that an add-on needs a later browser, with both versions", async () => {
    const addon = buildAddon(t.name, {
      gecko: { strict_min_version: "999.0" },
      manifest: { minimum_chrome_version: "999.0" },
    });
    await assert.rejects(
      launch({ browser: t.name, addon }),
      /this is (Firefox|Chromium) \d+\.\d.*version is 999\.0/,
    );
  });

  it("diverts pings to loopback only", async () => {
    await assert.rejects(
      launch({ browser: t.name, addon: ".", endpoint: "https://example.invalid/" }),
      /must be a loopback URL/,
    );
  });
});

inFirefox("the harness", (t) => {
  it("says which editions load the bridge, where this one doesn't", async () => {
    const firefoxPrefs = { "extensions.experiments.enabled": isRelease() };
    const addon = buildAddon("firefox", { bridge: true });
    await assert.rejects(
      launch({ browser: "firefox", addon, firefoxPrefs }),
      /doesn't load experiment_apis \(studyBridge\).*ESR, Developer Edition or Nightly/,
    );
  });

  it("takes an add-on that has uninstalled itself first for removed", async () => {
    await t.enrol({ afterEnding: { uninstall: true } });
    await t.browser.evaluate(() => {
      setTimeout(() => browser.runtime.sendMessage({ action: "endStudy", args: ["expired"] }), 200);
    });
    await t.uninstalled();
    await assert.doesNotReject(t.browser.remove());
  });

  it("leaves the tab in front alone when it looks at the browser or stops the background", async () => {
    await t.enrol();
    await t.browser.open(`${t.server.origin}/page`);
    await t.browser.inChrome(() => {
      window.switches = 0;
      window.addEventListener("TabSelect", () => window.switches++);
    });
    assert.deepEqual(await t.browser.tabUrls(), [`${t.server.origin}/page`]);
    assert.equal(await t.browser.isInstalled(), true);
    await t.browser.stopBackground();
    assert.equal(await t.browser.inChrome(() => window.switches), 0);
  });

  it("opens a page that has its size, however late the window's next frame is", async () => {
    await t.enrol({}, {}, { firefoxPrefs: { "layout.frame_rate": 1 } });
    for (let tab = 0; tab < 8; tab++) {
      const page = await t.browser.open(`${t.server.origin}/page`);
      assert.ok(await page.executeScript("return innerWidth * innerHeight"), `tab ${tab}`);
    }
  });

  it("gives its grant again at a reinstall, and refuses an add-on that needs another browser", async () => {
    t.needs("own consent");
    const optional = ["technicalAndInteraction", "searchTerms"];
    const gecko = { data_collection_permissions: { required: ["none"], optional } };
    const built = (more) => buildAddon("firefox", { data: t.setup(), gecko, ...more });
    await t.launch(built(), { dataCollection: true });
    await t.browser.setDataCollection(true, "searchTerms");
    await t.browser.reinstall(built());
    const { data_collection } = await t.browser.evaluate(() => browser.permissions.getAll());
    assert.deepEqual(data_collection, ["technicalAndInteraction"]);
    await assert.rejects(t.browser.reinstall(built({ gecko: { id: "a@b" } })), /is for the add-on/);
    await assert.rejects(t.browser.reinstall(built({ bridge: true })), /started for the bridge/);
  });

  it("keeps other add-ons' origins across a restart, and lets the driver's time-outs be set", async () => {
    const origins = () =>
      t.browser.inChrome(() =>
        JSON.parse(Services.prefs.getStringPref("extensions.webextensions.uuids")),
      );
    await t.enrol({}, {}, { firefoxPrefs: { "extensions.enabledScopes": 5 } });
    const before = await origins();
    assert.ok(Object.keys(before).length > 1);
    await t.browser.restart();
    assert.deepEqual(await origins(), before);
    await t.browser.driver.manage().setTimeouts({ script: 45_000 });
    assert.equal((await t.browser.driver.manage().getTimeouts()).script, 45_000);
  });
});
