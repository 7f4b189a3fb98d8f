import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { zipSync } from "fflate";
import { waitFor } from "webext-study/testing";
import { buildAddon, newFolder, writeAddon } from "../support/addons.js";
import { inBrowsers } from "../support/browsers.js";
import { CLI, cli, planOption } from "../support/cli.js";
import { CLICKED } from "../support/crowds.js";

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

inBrowsers("run", (t) => {
  const run = (addon, ...flags) => cli("run", addon, "--browser", t.name, "--headless", ...flags);

  it("lets a study run out while the browser is closed, and keeps its pings from the real endpoint", async () => {
    const addon = buildAddon(t.name, { data: t.setup({ expire: { days: 14 } }) });
    const { code, stdout, stderr } = await run(
      addon,
      "--variation",
      "b",
      "--expire-seconds",
      "12",
      "--restart-after",
      "0",
      "--expect",
      "ready,expired,exit",
    );
    assert.equal(code, 0, stderr);
    assert.match(
      stdout,
      /ready +trial, branch b[^]*closed [^]*ping +expired[^]*ended +trial: expired[^]*Ended: expired +0 +1 +0/,
    );
    assert.doesNotMatch(stdout, /closed [^]* s {2}ready/);
    assert.deepEqual(t.server.requests, []);
  });

  const optional = ["technicalAndInteraction", "searchTerms"];
  const gecko = { data_collection_permissions: { required: ["none"], optional } };

  it("says yes for the participant where there is no display, to Firefox too, and says so", async () => {
    const data = t.setup({ consent: "required", dataCollection: ["searchTerms"] });
    const addon = buildAddon(t.name, { data, gecko });
    const { code, stdout } = await run(addon, "--expire-seconds", "1", "--expect", "enter,exit");
    assert.match(stdout, /no display, the participant's answer is yes[^]*consent +yes[^]*ready/);
    assert.equal(code, 0);
  });

  it("leaves the answer to the add-on when told to ask", async () => {
    const background = async ({ lib, data }) => {
      const study = lib.createStudy(data);
      await study.setup();
      // Time for an answer that mustn't come.
      setTimeout(() => study.setConsent(false), 1000);
    };
    const addon = buildAddon(t.name, { data: t.setup({ consent: "required" }), background });
    const { code, stdout } = await run(addon, "--consent", "ask");
    assert.match(stdout, /waiting for consent from setConsent[^]*trial: individual-opt-out/);
    assert.doesNotMatch(stdout, /no display| s {2}(consent|ready|ping)/);
    assert.equal(code, 0);
  });

  it("says no before a study can enrol, though it doesn't ask", async () => {
    const addon = buildAddon(t.name, { data: t.setup() });
    const { code, stdout } = await run(addon, "--consent", "no");
    assert.match(stdout, /consent +no, for the participant/);
    assert.doesNotMatch(stdout, /no display| s {2}(ready|ping)/);
    assert.equal(code, 0);
  });

  it("keeps a profile's no, unless it is told to say yes", async () => {
    const background = ({ lib, data: { weightedVariations, telemetry } }) => {
      const studies = { trial: { weightedVariations, expire: { days: 1 / 86_400 } } };
      lib.createStudies({ consent: "required", telemetry, studies }).setup();
    };
    const kept = [buildAddon(t.name, { data: t.setup(), background }), "--profile", newFolder()];
    assert.equal((await run(...kept, "--consent", "no")).code, 0);
    const { stdout } = await run(...kept);
    assert.match(stdout, /consent +no, stored earlier/);
    assert.doesNotMatch(stdout, / s {2}(ready|ping)/);
    assert.equal((await run(...kept, "--consent", "yes", "--expect", "enter,exit")).code, 0);
  });

  it("stops at Ctrl-C, keeps its participant in a profile, and takes prefs", async () => {
    const addon = buildAddon(t.name, { data: t.setup({ expire: { days: 14 } }) });
    const kept = ["--profile", newFolder(), "--data", newFolder()];
    const first = spawn(process.execPath, [
      CLI,
      "run",
      addon,
      "--headless",
      ...kept,
      "--expect",
      "exit",
    ]);
    let output = "";
    for (const stream of [first.stdout, first.stderr])
      stream.on("data", (text) => (output += text));
    await waitFor("the enrolment", () => /ping +installed/.test(output)).finally(() =>
      first.kill("SIGINT"),
    );
    assert.deepEqual(await once(first, "close"), [1, null]);
    assert.match(output, /Still running[^]*expected, but not seen: exit/);

    const second = await run(
      addon,
      ...kept,
      "--pref",
      "extensions.trial.test.expired=True",
      "--expect",
      "expired",
    );
    assert.equal(second.code, 0, second.stderr);
    assert.match(second.stdout, /Entered +(1 +0 +0|0 +1 +0|0 +0 +1)\n/);
    const advised = /use: webext-study (.*)/.exec(second.stdout)[1].split(" ");
    const { stdout } = await cli(...advised, ...planOption({ metrics: [CLICKED] }));
    assert.match(stdout, /clicked/);
  });
});
