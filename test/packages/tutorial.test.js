// The tutorial, word for word and outside this checkout. Between its steps, real browsers use what it has built.
import assert from "node:assert/strict";
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { availableBrowsers, launch, waitFor } from "webext-study/testing";
import { FLAGS_PORT } from "../../build/core/platform/reserved-names.js";
import { REFRESH } from "../../build/node/testing/config-host.js";
import { serveLoopback } from "../../build/node/testing/loopback.js";
import { newFolder } from "../support/addons.js";
import { ndjson, startServer } from "../support/cli.js";
import { storedIn } from "../support/collectors.js";
import { consentScreen } from "../support/consent-screen.js";
import { crowd, state } from "../support/crowds.js";
import { labelOf } from "../support/labels.js";
import { harmfulStudy } from "../support/live-studies.js";
import { blocksOf } from "../support/manual.js";
import { revokedIn } from "../support/monitor-desk.js";
import { packed, sh } from "../support/packages.js";
import { afterStoreUpdate } from "../support/store-update.js";

const PAGE = "docs/tutorial.md";
const STEPS = readFileSync(PAGE, "utf8").split(/^## /m);
const HINT = "What's on your mind?";

function patched(text, diff) {
  const side = (mark) =>
    diff
      .split("\n")
      .filter((line) => [" ", mark].includes(line[0]))
      .map((line) => `${line.slice(1)}\n`)
      .join("");
  assert.equal(text.split(side("-")).length, 2, `This doesn't fit:\n${diff}`);
  return text.replace(side("-"), () => side("+"));
}

function followsTutorial(specifier, { updatesFromStore } = {}) {
  let folder, collector, server, withoutLibrary;
  const browsers = [];
  const read = (path) => readFileSync(join(folder, path), "utf8");

  async function command(line) {
    if (line.includes(" collect ")) {
      const [, , ...words] = line.replaceAll("'", "").split(" ");
      const script = join(folder, "node_modules/.bin/webext-study");
      collector = await startServer(script, ...words, { env: { PORT: "0" }, cwd: folder });
      return "";
    }
    if (!line.includes("webext-study run "))
      return sh(
        folder,
        line
          .replace("PACKAGE", JSON.stringify(await specifier()))
          .replace("https://study.example.org", server?.origin),
      );
    let output = "";
    for (const name of availableBrowsers()) output += await sh(folder, `${line} --browser ${name}`);
    return output;
  }

  /** Writes a step's files and runs its commands, in their order. Resolves with what those print. */
  async function follow(step) {
    let [file, output] = ["", ""];
    for (const [, name, language, code] of STEPS[step].matchAll(
      /^`(\S+)`$|^```(\w+)\n([^]*?)^```/gm,
    )) {
      if (name) file = name;
      else if (language === "sh")
        for (const line of code.trim().split("\n")) output += await command(line);
      else {
        mkdirSync(dirname(join(folder, file)), { recursive: true });
        writeFileSync(join(folder, file), language === "diff" ? patched(read(file), code) : code);
      }
    }
    return output;
  }

  /** The build, with this test's server for the reader's own. */
  function released(version, moreKeys = "") {
    const copy = newFolder();
    cpSync(join(folder, "addon"), copy, { recursive: true });
    for (const [name, from, to] of [
      ["background.js", "https://study.example.org", server.origin],
      ["manifest.json", '"1.0"', `"${version}"${moreKeys}`],
    ])
      writeFileSync(join(copy, name), read(`addon/${name}`).replace(from, to));
    return copy;
  }

  async function hasHint(browser) {
    const popup = await browser.open("popup.html");
    const script = "return document.querySelector('textarea').placeholder";
    return waitFor("the hint", async () => (await popup.executeScript(script)) === HINT);
  }
  const hasSent = (label) =>
    waitFor(`"${label}" from each browser`, () => {
      const sent = storedIn(join(folder, "pings")).filter(({ payload }) => payload.testing);
      return sent.filter((ping) => labelOf(ping) === label).length === browsers.length;
    });
  const inEachBrowser = (pattern) => new RegExp(`(${pattern}[^]*){${availableBrowsers().length}}`);

  before(() => (folder = newFolder()));
  after(async () => {
    for (const browser of browsers) await browser.close();
    await Promise.all([collector?.stop(), server?.close()]);
  });

  it("shows the flag, and sizes the study as its plan says", async () => {
    await follow(0);
    await sh(folder, "npm run build");
    cpSync(join(folder, "addon"), (withoutLibrary = newFolder()), { recursive: true });
    assert.match(await follow(1), inEachBrowser("showHint = true \\(overrid"));
    assert.ok((await follow(2)).includes(/"finalLook".*/.exec(read("analysis.json"))[0]));
  });

  it("asks for consent, passes check, and runs the study to its end", async () => {
    await follow(3);
    const output = await follow(4);
    assert.match(output, /^addon is ready for firefox and chromium\.$/m);
    assert.doesNotMatch(output, /warning|fault:/);
    assert.match(output, /\nThe trial worked: .*\n$/);
    assert.match(output, inEachBrowser("consent +yes[^]*?ping +enter[^]*?ping +exit"));
  });

  it("collects from a participant in each browser, by the signed config", async () => {
    await follow(5);
    server = await serveLoopback(async (body, { url }, response) => {
      if (url === "/config.json") response.end(await (await fetch(collector.origin + url)).text());
      else
        response.writeHead(url === "/v1/pings" ? (await collector.post(body)).status : 404).end();
    });
    for (const name of availableBrowsers()) {
      const browser = await launch({ browser: name, addon: released("1.0"), variation: "hint" });
      browsers.push(browser);
      const contexts = () =>
        browser.evaluate(() => chrome.extension.getViews().map((view) => view.location.pathname));
      await waitFor("the consent screen to open", async () =>
        (await contexts()).includes("/consent.html"),
      );
      await browser.open("consent.html");
      await consentScreen({ name, browser }).agree();
      await waitFor("the enrolment", () => browser.reports.some(({ type }) => type === "ready"));
      await hasHint(browser);
      await browser.driver.findElement({ css: "button" }).click();
    }
    for (const label of ["exposed", "data"]) await hasSent(label);
  });

  for (const name of updatesFromStore ? availableBrowsers() : []) {
    it(`leaves an installed add-on running after that update, in ${name}`, () =>
      afterStoreUpdate(name, withoutLibrary, released("1.1"), async (browser, isEnabled) => {
        assert.equal(isEnabled, true);
        const view = () => browser.evaluate(() => chrome.storage.local.get("webext-study.flags"));
        await waitFor("the config", async () => (await view())["webext-study.flags"]?.held.file);
      }));

    it(`is right that a host permission would ${name === "firefox" ? "not be granted" : "disable it"}, in ${name}`, () => {
      const origins = ["https://study.example.org/*"];
      const next = released("1.1", `, "host_permissions": ${JSON.stringify(origins)}`);
      return afterStoreUpdate(name, withoutLibrary, next, async (browser, isEnabled) => {
        const isGranted = (origins) => chrome.permissions.contains({ origins });
        assert.equal(
          name === "firefox" ? await browser.evaluate(isGranted, origins) : isEnabled,
          false,
        );
      });
    });
  }

  it("reports a winner with the config of the next step, which ends the study and ships it", async () => {
    const branches = { control: { click: 200 }, hint: { click: 300 } };
    const pings = crowd(branches, { study: "notes-hint", before: [state("exposed")] }).map(
      (ping) =>
        ping.weights ? { ...ping, flags: { showHint: ping.payload.branch === "hint" } } : ping,
    );
    writeFileSync(
      join(folder, "pings/others.ndjson"),
      ndjson(pings).replaceAll('"click"', '"saved"'),
    );
    const report = await follow(6);
    assert.match(report, /Ship hint/);
    const [rollout] = blocksOf(PAGE, "json", "7. The rollout");
    assert.ok(report.replace(/\s/g, "").includes(rollout.replace(/\s/g, "")));
    await follow(7);
    const served = async () => (await fetch(`${collector.origin}/config.json`)).text();
    await waitFor("the new config", async () => (await served()) === read("public/config.json"));
    for (const browser of browsers) {
      assert.equal((await browser.evaluate(REFRESH, FLAGS_PORT)).changed, true);
      await hasHint(browser);
    }
    await hasSent("retired");
  });

  it("keeps the hint in an update without the flag", async () => {
    assert.match(await follow(8), /^addon is ready for/m);
    assert.doesNotMatch(read("addon/popup.js"), /showHint/);
    for (const browser of browsers) {
      await browser.update(released("2.0"));
      await hasHint(browser);
      assert.deepEqual(
        browser.reports.filter(({ type }) => ["uncaught", "fault"].includes(type)),
        [],
      );
    }
  });

  it("rolls the guarded rollout back once its errors rise", async () => {
    const pings = harmfulStudy("notes-autosave", { branches: ["control", "autosave"] });
    writeFileSync(
      join(folder, "pings/rollout.ndjson"),
      ndjson(pings).replaceAll('"crash"', '"error"'),
    );
    assert.match(await follow(9), /Signed 2 standby files[^]*Rolled back "notes-autosave"/);
    assert.match(read("dashboard/index.html"), /was rolled back/);
    assert.deepEqual(revokedIn(read("public/config.json")), ["notes-autosave"]);
  });
}

describe("the tutorial", function () {
  this.timeout(600_000);
  describe("from the packed file", () =>
    followsTutorial(async () => (await packed()).tarball, { updatesFromStore: true }));
  describe("from a git URL", () =>
    followsTutorial(async () => `git+${pathToFileURL((await packed()).repository)}`));
});
