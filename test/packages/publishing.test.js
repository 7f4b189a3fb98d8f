// The workflow in deploy/ and the commands of "Publishing a config", each from a fresh checkout of a team's repository.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { load } from "js-yaml";
import { waitFor } from "webext-study/testing";
import { payloadOf } from "../../build/core/base/signed-file.js";
import { fromCondaForge, hasMicromamba } from "../../scripts/conda.mjs";
import { newFolder } from "../support/addons.js";
import { start, stopAll } from "../support/collectors.js";
import { overFlags } from "../support/config-studies.js";
import { remoteWith, simulateFlags } from "../support/flags.js";
import { closeHosts, GOOD_HEADERS, hostThat } from "../support/hosts.js";
import { blocksOf } from "../support/manual.js";
import { packed, sh } from "../support/packages.js";
import { sftpHost } from "../support/sftp.js";

const WORKFLOW = "deploy/publish-config.yml";
const PAGE = "docs/publishing.md";
const DEFAULTS = { newToolbar: false };
const ROLLOUT = { flags: { newToolbar: [{ value: true }] } };
const GIT = "git -c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false";

(hasMicromamba() ? describe : describe.skip)("publishing a config (needs micromamba)", function () {
  this.timeout(600_000);
  let repository, secrets, server, collector, configUrl;
  const live = () => readFileSync(join(server.site, "config.json"), "utf8");

  async function commit(config) {
    writeFileSync(join(repository, "config.json"), JSON.stringify(config));
    await sh(repository, `git add . && ${GIT} commit -q --allow-empty -m config`);
  }

  async function checkOut() {
    const folder = newFolder();
    await sh(folder, `git clone -q ${JSON.stringify(repository)} .`);
    return folder;
  }

  /** Runs a job's commands as GitHub's runner does. Its actions only check out and install Node. */
  async function runJob(name, { inputs = {}, ...more } = {}) {
    const workflow = load(readFileSync(WORKFLOW, "utf8"));
    const [folder, temp] = [await checkOut(), newFolder()];
    const [summary, paths, script] = ["summary", "paths", "script"].map((file) => join(temp, file));
    const contexts = { inputs, secrets: { ...secrets, ...more.secrets } };
    const filledIn = (text) =>
      text.replace(/\$\{\{ (\w+)\.(\w+) \}\}/, (_, context, key) => contexts[context][key] ?? "");
    writeFileSync(paths, `${server.tools}\n`);
    for (const { run, env = {} } of workflow.jobs[name].steps.filter(({ run }) => run)) {
      writeFileSync(script, run);
      await sh(folder, `bash --noprofile --norc -eo pipefail ${script}`, {
        ...workflow.env,
        ...more.env,
        ...{ CONFIG_URL: configUrl, UPLOAD_TO: server.url, KNOWN_HOST: server.knownHost },
        ...Object.fromEntries(Object.entries(env).map(([key, text]) => [key, filledIn(text)])),
        ...{ RUNNER_TEMP: temp, GITHUB_STEP_SUMMARY: summary, GITHUB_PATH: paths },
        PATH: readFileSync(paths, "utf8").replaceAll("\n", delimiter) + process.env.PATH,
      });
    }
    return readFileSync(summary, "utf8");
  }

  before(async () => {
    [server, repository] = [sftpHost(fromCondaForge("openssh", "", "sftp")), newFolder()];
    for (const folder of ["vendor", "src"]) mkdirSync(join(repository, folder));
    cpSync((await packed()).tarball, join(repository, "vendor/webext-study.tgz"));
    writeFileSync(join(repository, "src/defaults.json"), JSON.stringify(DEFAULTS));
    writeFileSync(join(repository, ".gitignore"), "node_modules\n*.private.json\n");
    writeFileSync(join(repository, "package.json"), "{}");
    await sh(repository, "git init -q && npm install --save-dev ./vendor/webext-study.tgz");
    await sh(repository, "npx webext-study keygen --for signing");
    const key = readFileSync(join(repository, "signing.private.json"), "utf8");
    secrets = { SIGNING_KEY: key.trim(), SSH_KEY: server.clientKey };
  });
  after(() => Promise.all([stopAll(), closeHosts()]));

  it("has a workflow that actionlint and ShellCheck find nothing in", () => {
    const words = ["-shellcheck", fromCondaForge("shellcheck"), WORKFLOW];
    const { status, stdout } = spawnSync(fromCondaForge("actionlint"), words, { encoding: "utf8" });
    assert.deepEqual([stdout, status], ["", 0]);
  });

  it("publishes a first config to a static host, but only when told that it is the first", async () => {
    const path = join(server.site, "config.json");
    configUrl = await hostThat((response) =>
      existsSync(path)
        ? response.writeHead(200, GOOD_HEADERS).end(live())
        : response.writeHead(404).end(),
    );
    await commit({});
    await assert.rejects(runJob("publish"), /nothing is signed.*HTTP 404/);
    await runJob("publish", { inputs: { first: true } });
    assert.deepEqual(payloadOf(live()).flags, {});

    collector = await start("--data", newFolder(), "--config", path, "--metrics-port", "0");
    configUrl = `${collector.origin}/config.json`;
  });

  it("shows a pull request's changes, and fails it for a mistake", async () => {
    await commit({ flags: { newTolbar: [{ value: true }] } });
    await assert.rejects(runJob("review"), /the nearest is "newToolbar"/);
    await commit(ROLLOUT);
    assert.match(await runJob("review"), /^ {4}flag newToolbar: added/);
    assert.deepEqual(payloadOf(live()).flags, {});
  });

  it("uploads nothing unless each of the add-on's keys has signed", async () => {
    await sh(repository, "npx webext-study keygen --for signing --out new");
    await commit(ROLLOUT);
    const key = readFileSync(join(repository, "new/signing.private.json"), "utf8");
    const env = { PUBLIC_KEYS: "signing.public.json new/signing.public.json" };
    for (const mistake of [{ secrets: { SIGNING_KEY: key } }, { env }])
      await assert.rejects(runJob("publish", mistake), /a client would refuse/);
    assert.deepEqual(payloadOf(live()).flags, {});
    await runJob("publish", { env, secrets: { SECOND_SIGNING_KEY: key } });
    assert.equal(JSON.parse(live()).signatures.length, 2);
  });

  it("publishes to the collector, and spoils a study only when told to", async () => {
    const study = (value) => ({ studies: { toolbar: overFlags({ newToolbar: value }) } });
    await commit(study(true));
    await runJob("publish");
    await commit(study(false));
    await assert.rejects(runJob("publish", { inputs: { first: true } }), /add --force/);
    assert.match(await runJob("publish", { inputs: { force: true } }), /Signed config/);
    await commit(ROLLOUT);
    await runJob("publish");
    assert.equal(await (await fetch(configUrl)).text(), live());
  });

  it("uploads the standby files, and carries a rollback through the next edit", async () => {
    const env = { STANDBY_FOLDER: newFolder() };
    const studies = { guarded: overFlags({ newToolbar: true }) };
    await commit({ studies });
    await runJob("publish", { env });
    assert.deepEqual(readdirSync(env.STANDBY_FOLDER), [
      "revoke-all.json",
      "revoke-study-guarded.json",
    ]);
    cpSync(join(env.STANDBY_FOLDER, "revoke-study-guarded.json"), join(server.site, "config.json"));
    await waitFor("the collector", async () => (await (await fetch(configUrl)).text()) === live());
    await commit({ ...ROLLOUT, studies });
    assert.match(await runJob("publish", { env }), /"guarded" was rolled back, and stays revoked/);
    assert.deepEqual(
      [payloadOf(live()).studies.guarded.revoked, readdirSync(env.STANDBY_FOLDER)],
      [true, []],
    );
    await commit(ROLLOUT);
    await runJob("publish");
  });

  it("switches a feature off by the page's commands for three in the morning", async () => {
    const publicKey = JSON.parse(readFileSync(join(repository, "signing.public.json"), "utf8"));
    const sim = await simulateFlags(live(), {
      defaults: DEFAULTS,
      remote: remoteWith([{ publicKey }]),
    });
    assert.equal(await sim.flags.get("newToolbar"), true);

    const section = "At three in the morning";
    const laptop = await checkOut();
    cpSync(join(repository, "signing.private.json"), join(laptop, "signing.private.json"));
    writeFileSync(join(laptop, "config.json"), blocksOf(PAGE, "json", section)[0]);
    await sh(laptop, "npm ci");
    const [signing, verifying] = blocksOf(PAGE, "sh", section).map((code) =>
      code.replaceAll("https://study.example.org/config.json", configUrl),
    );
    await sh(laptop, signing);
    cpSync(join(laptop, "public/config.json"), join(server.site, "config.json"));
    await waitFor("the collector", async () => (await (await fetch(configUrl)).text()) === live());
    assert.match(await sh(laptop, verifying), /"value":false,"force":true[^]*accepts/);

    sim.publish(live());
    await sim.flags.refresh();
    assert.equal(await sim.flags.get("newToolbar"), false);
    const [watching] = blocksOf(PAGE, "sh", "Watch the reach");
    assert.match(
      await sh(laptop, watching.replace("http://127.0.0.1:9090", collector.metricsOrigin)),
      new RegExp(`config_sequence ${payloadOf(live()).sequence}\\n.*config_reach`),
    );
    // The repository still lacks the switch, and the next pull request says so.
    assert.match(await runJob("review"), /this lifts a kill switch/);
  });
});
