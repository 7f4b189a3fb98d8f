// Flags in real browsers, with keys from `keygen` and files from `sign`.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { waitFor } from "webext-study/testing";
import { backgroundScript, buildAddon, newFolder, writeAddon } from "../support/addons.js";
import { inBrowsers } from "../support/browsers.js";
import { CLI, cli } from "../support/cli.js";
import { DEFAULTS as defaults, KILL, signingDesk } from "../support/flags.js";
import { recipeHost } from "../support/recipes.js";

const ROLLOUT = { flags: { toolbar: [{ value: true, percent: 100 }] } };

/**
 * A background with flags and optional studies, which records the storage changes and alarms it
 * sees.
 */
function flagged({ lib, api, actions, data: { flags: setup, studies } }) {
  const heard = { changes: [], alarms: [] };
  api.storage.onChanged.addListener((changes) => heard.changes.push(...Object.keys(changes)));
  api.alarms.onAlarm.addListener(({ name }) => heard.alarms.push(name));
  const research = studies && lib.createStudies(studies);
  research?.setup();
  Object.assign(actions, research, lib.createFlags(setup), {
    heard: () => heard,
  });
}

/** A content script that lists, in the page's title, each value that the toolbar flag has had. */
function watcher({ connectFlags }, defaults) {
  const values = [];
  connectFlags(defaults).subscribe(
    ({ toolbar }) => (document.title = `${values.push(toolbar) && values}`),
  );
}

/** Flags from flags-only, beside a study that doesn't take them. */
function flagsOnly({ lib, actions, data: { flags: setup, studies } }) {
  lib.createStudies(studies).setup();
  Object.assign(actions, lib.flagsOnly.createFlags(setup));
}

const contentScript = (script, more) => ({
  files: {
    "page.js": readFileSync("dist/standalone/webext-study-page.js"),
    "content.js": `(${script})(webextStudy, ${JSON.stringify(defaults)})`,
    ...more?.files,
  },
  manifest: {
    content_scripts: [{ matches: ["http://127.0.0.1/*"], js: ["page.js", "content.js"] }],
    ...more?.manifest,
  },
});

inBrowsers("flags", (t) => {
  let host, desk;
  beforeEach(async () => ([host, desk] = [await recipeHost(), await signingDesk()]));
  afterEach(() => host.close());

  const publish = (config, keys) =>
    desk.sign(config, { keys }).then(() => (host.file = desk.file()));
  function addon({ key = "a", pollMinutes, studies, traits, ...more } = {}) {
    const remote = { url: host.url, publicKeys: [desk.keys[key]], pollMinutes };
    return { background: flagged, data: { flags: { defaults, remote, traits }, studies }, ...more };
  }
  const someStudies = (more) => {
    const { weightedVariations, telemetry } = t.setup();
    return { telemetry, studies: { s: { weightedVariations, expire: { days: 14 } } }, ...more };
  };
  const titled = (title) =>
    waitFor(`the title "${title}"`, async () => (await t.browser.driver.getTitle()) === title);
  const siteSays = (title) => t.browser.open(t.server.origin).then(() => titled(title));
  const taken = (reason = "forced") =>
    waitFor("the config", async () => (await t.act("explain", "toolbar")).reason === reason);

  it("from flags-only reach a page, and keep their config and id when an update changes the import", async () => {
    await publish(KILL);
    await t.launch({ ...addon({ studies: someStudies() }), background: flagsOnly }, {});
    await Promise.all([taken(), t.ping("installed")]);
    const inPage = await t.inPage(async (defaults) => {
      const { connectFlags, createFlags } = window.lib.flagsOnly;
      const creating = (async () => createFlags({ defaults }))();
      return [await connectFlags(defaults).get("toolbar"), await creating.catch(String)];
    }, defaults);
    assert.equal(inPage[0], false);
    assert.match(inPage[1], /for the background: use connectFlags here/);

    const stored = () =>
      t.browser.evaluate(async () => (await browser.storage.local.get())["webext-study.flags"]);
    const before = await stored();
    host.file = "gone";
    await t.browser.update(buildAddon(t.name, addon({ version: "2.0" })));
    await taken();
    assert.deepEqual(await stored(), before);
  });

  it("a kill switch reaches a user who declined consent, and survives an outage, a restart, an update, cleared storage and a replayed config", async () => {
    const build = (more) =>
      buildAddon(
        t.name,
        addon({
          pollMinutes: 0.05,
          studies: someStudies({ consent: "required" }),
          ...contentScript(watcher),
          ...more,
        }),
      );
    const older = await publish(ROLLOUT, ["a", "b"]);
    await t.launch(build(), {});
    await t.act("setConsent", false);
    await taken("rule");
    await siteSays("true");

    await desk.sign(KILL, { keys: ["a", "b"] });
    await host.justPolled();
    await t.browser.stopBackground();
    host.file = desk.file();
    await titled("true,false");

    async function holds() {
      await siteSays("false");
      assert.deepEqual(await t.act("explain", "toolbar"), {
        value: false,
        reason: "forced",
        rule: 0,
      });
    }
    host.file = 503;
    await t.logged(/HTTP 503/);
    await holds();

    await t.browser.restart();
    await holds();

    // Update to a version that trusts only the second signing key.
    await t.browser.update(build({ version: "2.0", key: "b" }));
    await holds();

    await t.browser.stopBackground();
    await t.browser.evaluate(() => browser.storage.local.clear());
    await waitFor("the repair", () =>
      t.browser.evaluate(
        async () => "webext-study.flags.view" in (await browser.storage.local.get()),
      ),
    );
    // The page that was open never saw the default.
    assert.equal(await t.browser.driver.getTitle(), "false");
    await holds();

    host.file = older;
    await t.logged(/is not above that of an earlier file/);
    await holds();

    await publish(ROLLOUT, ["b"]);
    await titled("false,true");
    assert.deepEqual(t.server.pings, []);
  });

  it("a content script reads flags and sees a timed rule start, without waking the background", async () => {
    await t.launch(addon(contentScript(watcher)));
    await waitFor("the first poll", () => host.requests.length);
    await siteSays("true");
    const from = Date.now() + 15_000;
    await publish({ flags: { toolbar: [{ value: false, when: { from } }] } });
    assert.deepEqual(await t.act("refresh"), { changed: true, error: null });
    await t.browser.stopBackground();
    // Only the page's own timer is left.
    await t.browser.evaluate(() => browser.alarms.clearAll());
    const starts = t.reports("started").length;
    await titled("true,false");
    await siteSays("false");
    assert.deepEqual([t.reports("started").length, host.requests.length], [starts, 2]);
  });

  it("rules match on browser, locale, versions and traits, and a value's __proto__ key stays plain data", async () => {
    const when = {
      browser: [t.name],
      locale: ["en"],
      browserVersion: { min: "100", max: "999" },
      addonVersion: { min: "1", max: "1.1" },
      traits: { plan: ["pro"] },
    };
    const others = {
      browser: ["firefox", "chromium", "thunderbird", "safari", "edge"].filter(
        (name) => name !== t.name,
      ),
    };
    const sites = JSON.parse('[{ "z": 1, "__proto__": { "a": null } }]');
    await publish({
      flags: {
        ...KILL.flags,
        maxTabs: [
          { value: 1, when: others },
          { value: 2, when },
        ],
        sites: [{ value: sites }],
      },
    });
    await t.launch(addon({ traits: { plan: "pro" } }));
    await taken();
    const inPage = await t.inPage(
      async (defaults) => JSON.stringify(await window.lib.connectFlags(defaults).getAll()),
      defaults,
    );
    assert.deepEqual(JSON.parse(inPage), { ...defaults, toolbar: false, maxTabs: 2, sites });
  });

  it("a page and the background both apply one override among a hundred flags", async () => {
    const many = Object.fromEntries(Array.from({ length: 100 }, (_, n) => [`f${n}`, 0]));
    await t.launch({ background: flagged, data: { flags: { defaults: many } } });
    await t.act("get", "f0");
    await t.browser.setPrefs({ "webext-study.flag.f77": "5" });
    const inPage = await t.inPage((many) => window.lib.connectFlags(many).getAll(), many);
    assert.deepEqual([inPage, await t.act("getAll")], Array(2).fill({ ...many, f77: 5 }));
  });

  it("an add-on's page may call refresh, status and setRemoteAllowed, but a content script may not", async () => {
    const tries = async ({ connectFlags }, defaults) => {
      const flags = connectFlags(defaults);
      const calls = [
        flags.refresh(),
        flags.status(),
        flags.setRemoteAllowed(false),
        flags.get("ghost"),
      ];
      document.title = await Promise.all(calls.map((call) => call.catch(({ code }) => code)));
    };
    await t.launch(addon(contentScript(tries)));
    await siteSays("not-allowed,not-allowed,not-allowed,bad-argument");
    await publish(KILL);
    const outcomes = await t.inPage(async (defaults) => {
      // This happens when a page imports the background's module to get the defaults.
      const flags = window.lib.createFlags({ defaults });
      const first = await flags.refresh();
      await flags.setRemoteAllowed(false);
      return [first, await flags.get("toolbar"), await flags.status()];
    }, defaults);
    const status = await t.act("status");
    assert.deepEqual(outcomes, [{ changed: true, error: null }, false, status]);
    assert.ok(status.sequence <= status.checkedAt && status.checkedAt <= Date.now());

    const requests = host.requests.length;
    await t.browser.evaluate(() => browser.storage.local.clear());
    await t.browser.update(buildAddon(t.name, addon({ version: "2.0" })));
    assert.match((await t.act("refresh")).error, /switched the config off/);
    assert.deepEqual([await t.act("get", "toolbar"), host.requests.length], [false, requests]);
    await waitFor("the alarm to go", () =>
      t.browser.evaluate(async () => !(await browser.alarms.getAll()).length),
    );
  });

  it("polling shares one alarm with the studies, and doesn't write to storage.local while the config is unchanged", async () => {
    await publish(KILL);
    await t.launch(addon({ studies: someStudies() }));
    await t.ping("installed");
    await taken();
    await t.flushed();
    await t.browser.stopBackground();
    for (const file of [host.file, 503, host.file]) {
      host.file = file;
      assert.equal((await t.act("refresh")).changed, false);
    }
    // Wait until the checks that the library delays at start-up have run, since they might write.
    await t.browser.evaluate(() => browser.alarms.create("mine", { when: Date.now() + 6000 }));
    await waitFor("its own alarm", async () => (await t.act("heard")).alarms.length);
    const alarms = await t.browser.evaluate(() => browser.alarms.getAll());
    assert.deepEqual(
      [
        await t.act("heard"),
        alarms.map(({ name, scheduledTime }) => [name, scheduledTime - Date.now() > 55 * 60_000]),
      ],
      [{ changes: [], alarms: ["mine"] }, [["webext-study", true]]],
    );
    assert.ok(host.requests.some(({ status }) => status === 304));
  });

  it("polling shares one alarm with the classic script, which is a second copy of the library", async () => {
    const both = ({ lib, actions, data }) => {
      Object.assign(actions, lib.createFlags(data.flags), { endStudy: browser.study.endStudy });
      browser.study.setup(data.study);
    };
    const ringsIn = (minutes) =>
      waitFor(`an alarm in ${minutes} minutes`, async () => {
        const alarms = await t.browser.evaluate(() => browser.alarms.getAll());
        const early = minutes - (alarms[0]?.scheduledTime - Date.now()) / 60_000;
        return alarms.length === 1 && early >= 0 && early < 5;
      });
    const expire = { days: 20 / (24 * 60) };
    const study = t.setup({ studyType: "shield", allowEnroll: true, endings: {}, expire });
    await publish(ROLLOUT);
    await t.launch({
      background: both,
      data: { ...addon().data, study },
      scripts: ["browser-study.js", "lib.js", "background.js"],
      files: { "browser-study.js": readFileSync("dist/browser-study.js") },
    });
    await t.ping("installed");
    await taken("rule");
    await ringsIn(20);
    await publish(KILL);
    assert.equal((await t.act("refresh")).changed, true);
    await ringsIn(20);
    await t.act("endStudy", "user-disable");
    await t.ping("exit");
    await t.browser.stopBackground();
    await t.act("getAll");
    await ringsIn(60);
  });

  it("a config request has no cookie or id, and has an Origin header only without a host permission", async () => {
    await publish(KILL);
    const origins = [];
    for (const [version, manifest] of [
      ["1.0", {}],
      ["2.0", { host_permissions: ["http://127.0.0.1/*"] }],
    ]) {
      const path = buildAddon(t.name, addon({ version, manifest }));
      await (t.browser ? t.browser.reinstall(path) : t.launch(path, {}));
      await (await t.browser.open(t.server.origin)).executeScript("document.cookie = 'who=me'");
      assert.equal((await t.act("refresh")).error, null);
      const { id } = await t.browser.evaluate(
        async () => (await browser.storage.local.get())["webext-study.flags"],
      );
      const { url, headers } = host.requests.at(-1);
      assert.deepEqual(
        [url, headers.cookie, headers.referer, JSON.stringify(host.requests).includes(id)],
        ["/recipe.json", undefined, undefined, false],
      );
      origins.push(headers.origin?.split(":")[0]);
    }
    assert.deepEqual(origins, [
      t.name === "firefox" ? "moz-extension" : "chrome-extension",
      undefined,
    ]);
  });

  it("a page in a private window gets the config's values", async () => {
    const script = ({ connectFlags }, defaults, origin) =>
      Promise.all([
        connectFlags(defaults).get("toolbar"),
        globalThis.chrome.runtime.sendMessage({ action: "get", args: ["toolbar"] }),
      ]).then(([own, { value }]) => fetch(`${origin}/private?${own},${value}`));
    const files = {
      "private.html": `<script src="lib.js"></script><script src="private.js"></script>`,
      "private.js": `(${script})(lib, ${JSON.stringify(defaults)}, "${t.server.origin}")`,
    };
    await publish(KILL);
    // In split mode, Chromium starts a second background, which has no database.
    await t.launch(addon({ files, manifest: t.name === "chromium" ? { incognito: "split" } : {} }));
    await taken();
    await t.openPrivately("private.html");
    assert.deepEqual(
      [(await t.visit("/private")).url, host.requests.length],
      ["/private?false,false", 1],
    );
  });

  it("`webext-study run` applies --flag, and reloads the --config file each time it is saved", async () => {
    const standalone = readFileSync("dist/standalone/webext-study.js");
    const remote = { url: host.url, publicKeys: [desk.keys.a] };
    const path = writeAddon(t.name, {
      scripts: ["webext-study.js", "background.js"],
      files: {
        "webext-study.js": standalone,
        "background.js": backgroundScript(({ data }) => globalThis.webextStudy.createFlags(data), {
          defaults,
          remote,
        }),
      },
    });
    const config = join(newFolder(), "config.json");
    function save(text) {
      writeFileSync(`${config}~`, text);
      renameSync(`${config}~`, config);
    }
    save(JSON.stringify(KILL));
    const flags = ["--flag", 'theme="dark"', "--flag", "ghost=1", "--expect", "flags"];
    const child = spawn(process.execPath, [
      CLI,
      "run",
      path,
      "--headless",
      "--config",
      config,
      ...flags,
    ]);
    let output = "";
    for (const stream of [child.stdout, child.stderr])
      stream.on("data", (text) => (output += text));
    const printed = (pattern) => waitFor(`${pattern}`, () => pattern.test(output), 60_000);
    try {
      await printed(/flag +toolbar = false \(forced by rule 0\)/);
      await printed(/flag +theme = "dark" \(override\)/);
      save('{ "flags": { "maxTabs": 3 } }');
      await printed(/keeping the last config: config\.flags\.maxTabs must be a list/);
      save('{ "flags": { "maxTabs": [{ "value": 3 }] } }');
      await printed(/maxTabs = 3 \(rule 0\)/);
      await printed(/the add-on has no flag "ghost"/);
    } finally {
      child.kill("SIGINT");
    }
    assert.deepEqual([await once(child, "close"), host.requests], [[0, null], []]);
    assert.doesNotMatch(output, /no study has started|No pings/i);
  });
});

inBrowsers(
  "flags in a context that can't read storage",
  (t) => {
    it("are fetched from the background", async () => {
      const offscreen = (lib, defaults, origin) =>
        lib
          .connectFlags(defaults)
          .subscribe(({ toolbar, maxTabs }) => fetch(`${origin}/offscreen?${toolbar},${maxTabs}`));
      const files = {
        "offscreen.html": `<script src="lib.js"></script><script src="offscreen.js"></script>`,
        "offscreen.js": `(${offscreen})(lib, ${JSON.stringify(defaults)}, "${t.server.origin}")`,
      };
      const manifest = { permissions: ["alarms", "storage", "offscreen"] };
      const addon = {
        background: flagged,
        data: { flags: { defaults } },
        ...contentScript(watcher, { files, manifest }),
      };
      await t.launch(addon, { config: null, prefs: { "webext-study.flag.maxTabs": 3 } });
      assert.equal((await t.browser.publish(KILL)).error, null);
      await t.browser.evaluate(async () => {
        await browser.storage.local.setAccessLevel({ accessLevel: "TRUSTED_CONTEXTS" });
        await browser.offscreen.createDocument({
          url: "offscreen.html",
          reasons: ["DOM_PARSER"],
          justification: "A test.",
        });
      });
      assert.equal((await t.visit("/offscreen")).url, "/offscreen?false,3");
      const page = await t.browser.open(t.server.origin);
      await waitFor("the value", async () => (await page.getTitle()) === "false");
    });
  },
  ["chromium"],
);

describe("webext-study run", () => {
  it("refuses a bad --flag or --config before it starts a browser", async () => {
    const config = join(newFolder(), "config.json");
    writeFileSync(config, '{ "flag": {} }');
    const addon = writeAddon("firefox", { scripts: [] });
    const [flag, file] = [
      await cli("run", addon, "--flag", "theme=dark"),
      await cli("run", addon, "--config", config),
    ];
    assert.deepEqual([flag.code, file.code, flag.stdout + file.stdout], [2, 1, ""]);
    assert.match(flag.stderr + file.stderr, /must be NAME=JSON[^]*config\.flag is unknown/);
  });
});
