import assert from "node:assert/strict";
import { readdirSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { zipSync } from "fflate";
import { newFolder, writeAddon } from "../support/addons.js";
import { cli } from "../support/cli.js";

describe("check", () => {
  const gecko = { data_collection_permissions: { required: ["none"] } };
  const files = {
    "own.js": "browser.study.setup({})",
    "classic.js": readFileSync("dist/browser-study.js"),
    "old.js": 'ChromeUtils.import("resource://gre/modules/Services.jsm");',
    "pings.js": "browser.study.setup({ telemetry: { send: true } })",
    "module.js": 'import { encryption } from "./encryption.js";',
    "encryption.js": readFileSync("dist/encryption.js"),
    "late.html": "<script src='own.js'></script><script src='/classic.js'></script>",
  };
  const addon = (browser, more) =>
    writeAddon(browser, { scripts: ["classic.js", "own.js"], gecko, files, ...more });
  const firefox = (manifest, more) => addon("firefox", { manifest, ...more });

  it("passes the examples", async () => {
    for (const example of readdirSync("examples").filter((name) => name.endsWith("-study"))) {
      for (const browser of readdirSync(`examples/${example}/dist`)) {
        const { code, stdout } = await cli("check", `examples/${example}/dist/${browser}`);
        // It is kept short, and so has no consent screen.
        const warning = example === "small-study" ? /^warning: Chromium asks for no.*\n/ : "";
        assert.deepEqual(
          [code, stdout.replace(warning, "")],
          [0, `examples/${example}/dist/${browser} is ready for ${browser}.\n`],
        );
      }
    }
  });

  const bridge = { studyBridge: { schema: "b/schema.json", parent: { script: "b/api.js" } } };
  const faults = [
    [/needs "alarms"[^]*needs "storage"/, () => firefox({ permissions: [] })],
    [
      /Firefox can't run this background/,
      () => firefox({ background: { service_worker: "worker.js" } }),
    ],
    [
      /only Manifest V3[^]*Chromium can't run/,
      () => firefox({ manifest_version: 2 }),
      "--browser",
      "chromium",
    ],
    [/needs gone\.js, which is missing/, () => firefox({}, { scripts: ["gone.js"] })],
    [
      /no Firefox id[^]*data collection isn't declared/,
      () => firefox({ browser_specific_settings: {} }),
    ],
    [/experiment_apis\.study no longer loads/, () => firefox({ experiment_apis: { study: {} } })],
    [
      /classic\.js must be the background's first/,
      () => firefox({}, { scripts: ["own.js", "./classic.js"] }),
    ],
    [
      /classic\.js must be the background's first script/,
      () => addon("chromium", { scripts: ["own.js", "classic.js"] }),
    ],
    [/move it before own\.js/, () => firefox({ background: { page: "late.html" } })],
    [/own\.js uses browser\.study/, () => firefox({}, { scripts: ["own.js"] })],
    [
      /b\/schema\.json is missing[^]*b\/api\.js is missing/,
      () => firefox({ experiment_apis: bridge }),
    ],
    [
      /experiment_apis\.old imports \.jsm/,
      () =>
        firefox({ experiment_apis: { old: { schema: "own.js", parent: { script: "old.js" } } } }),
    ],
    [/hidden add-on with a button/, () => firefox({ hidden: true, action: {} })],
    [
      /rename "applications" to "browser_specific_settings"/,
      () =>
        firefox({
          manifest_version: 2,
          browser_specific_settings: undefined,
          applications: { gecko: { id: "a@b" } },
        }),
    ],
    [
      /declares only "none"[^]*Firefox 139 and earlier/,
      () => firefox({}, { scripts: ["classic.js", "pings.js"] }),
    ],
    [
      /encryption\.js has a bare import of "jose/,
      () =>
        addon("chromium", {
          manifest: { background: { service_worker: "module.js", type: "module" } },
        }),
    ],
    [
      /^fault: Thunderbird asks for no consent[^\n]*\n$/,
      () => firefox({}, { scripts: ["classic.js", "pings.js"] }),
      "--browser",
      "thunderbird",
    ],
    [/@shield\.mozilla\.org[^]*"hidden": true/, () => firefox(), "--mozilla"],
  ];
  for (const [message, make, ...flags] of faults) {
    it(`finds ${message.source}`, async () => {
      const { code, stdout } = await cli("check", make(), ...flags);
      assert.match(stdout, message);
      assert.equal(code, 1);
    });
  }

  it("knows an add-on for Thunderbird, which declares no data collection", async () => {
    const code = 'browser.study.setup({ consent: "required", telemetry: { send: true } });';
    for (const [manifest, more] of [
      [{ permissions: ["alarms", "storage", "messagesRead"] }, ""],
      [{ compose_action: {} }, ""],
      [{}, "messenger.runtime.getManifest();"],
    ]) {
      const path = firefox(manifest, { gecko: {}, files: { ...files, "own.js": code + more } });
      assert.equal((await cli("check", path)).stdout, `${path} is ready for thunderbird.\n`);
    }
  });

  it("reads the folder of a manifest, warns of clearAll, and refuses a huge file unread", async () => {
    const folder = firefox({}, { files: { ...files, "own.js": "browser.alarms.clearAll()" } });
    const { code, stdout } = await cli("check", join(folder, "manifest.json"));
    assert.deepEqual([code, /^warning: alarms.clearAll in own.js/.test(stdout)], [0, true]);
    const huge = join(newFolder(), "huge.zip");
    writeFileSync(huge, "");
    truncateSync(huge, 3e9);
    assert.match((await cli("check", huge)).stderr, /more than 200 MB/);
  });

  it("reads a zip whose manifest has a byte-order mark and comments, and warns of the inspector", async () => {
    const folder = firefox(
      { hidden: true },
      { bridge: true, gecko: { ...gecko, id: "x@shield.mozilla.org" } },
    );
    const names = readdirSync(folder, { recursive: true }).filter((name) => name.includes("."));
    const all = Object.fromEntries(names.map((name) => [name, readFileSync(join(folder, name))]));
    all["manifest.json"] = Buffer.from(`\uFEFF// A comment\r\n${all["manifest.json"]}`);
    all["qa.js"] = readFileSync("dist/inspector/inspector.js");
    const zip = join(newFolder(), "study.xpi");
    writeFileSync(zip, zipSync(all));
    const { code, stdout } = await cli("check", zip, "--mozilla");
    assert.deepEqual(
      [code, stdout.split("\n")[0]],
      [0, "warning: the inspector is in qa.js: leave it out of a release"],
    );
    assert.match(
      (await cli("check", "package.json")).stderr,
      /can't read package.json as an add-on folder or zip/,
    );
    assert.match((await cli("check", "docs")).stderr, /has no manifest.json/);
  });
});

describe("init", () => {
  it("names the README's steps as the next ones", async () => {
    const { stdout } = await cli("init", join(newFolder(), "my-study"));
    const steps = (text) => text.match(/npx webext-study .*/g);
    assert.deepEqual(steps(stdout), steps(readFileSync("README.md", "utf8")));
  });

  it("plans a window, and the final look that power gives for its smallestLift", async () => {
    const folder = join(newFolder(), "my-study");
    await cli("init", folder);
    const { windowDays, finalLook, metrics } = JSON.parse(
      readFileSync(join(folder, "analysis.json")),
    );
    const lift = `${metrics[0].smallestLift}`;
    const { stdout } = await cli("power", "--baseline", "20%", "--lift", lift, "--json");
    assert.deepEqual([windowDays, finalLook], [7, JSON.parse(stdout).finalLook]);
  });

  it("writes nothing if it would overwrite a file", async () => {
    const folder = newFolder();
    writeFileSync(join(folder, "package.json"), "mine");
    const { code, stderr } = await cli("init", folder);
    assert.match(stderr, /nothing was written.*package\.json/);
    assert.deepEqual(
      [code, readdirSync(folder), readFileSync(join(folder, "package.json"), "utf8")],
      [1, ["package.json"], "mine"],
    );
  });
});
