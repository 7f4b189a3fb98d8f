import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { waitFor } from "webext-study/testing";
import { buildAddon, newFolder } from "../support/addons.js";
import { inBrowsers } from "../support/browsers.js";
import { CLI, cli, planOption } from "../support/cli.js";
import { CLICKED } from "../support/crowds.js";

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

  for (const [what, plan, fault] of [
    ["is invalid", { metrics: [] }, /analysis\.json.*plan\.metrics must have/],
    ["is for another study", { study: "other", metrics: [CLICKED] }, /measures nothing.*"other"/],
  ])
    it(`says if analysis.json ${what}, and still says how the trial went`, async () => {
      const cwd = newFolder();
      writeFileSync(join(cwd, "analysis.json"), JSON.stringify(plan));
      const addon = buildAddon(t.name, { data: t.setup() });
      const { code, stdout, stderr } = await run(addon, "--expire-seconds", "1", { cwd });
      assert.match(stderr, fault);
      assert.match(stdout, /\nThe trial worked: .*\n$/);
      assert.equal(code, 0);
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
