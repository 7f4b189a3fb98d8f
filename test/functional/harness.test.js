import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { launch, waitFor } from "webext-study/testing";
import { buildAddon } from "../support/addons.js";
import { inBrowsers } from "../support/browsers.js";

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

  it("diverts pings to loopback only", async () => {
    await assert.rejects(
      launch({ browser: t.name, addon: ".", endpoint: "https://example.invalid/" }),
      /must be a loopback URL/,
    );
  });
});
