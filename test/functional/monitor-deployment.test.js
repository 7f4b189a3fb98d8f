// The monitor's units in deploy/, and the manual's lines that put its site behind a password.
import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, readFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import { waitFor } from "webext-study/testing";
import { newFolder } from "../support/addons.js";
import { cli } from "../support/cli.js";
import { start, stopAll, unitEnvironment } from "../support/collectors.js";
import { closeHosts } from "../support/hosts.js";
import { harmfulStudy } from "../support/live-studies.js";
import { blocksOf } from "../support/manual.js";
import { monitorDesk, revokedIn } from "../support/monitor-desk.js";
import { findNginx, startNginx } from "../support/nginx.js";
import { findProgram } from "../support/servers.js";

const PAGE = "docs/monitor.md";
const UNITS = ["service", "timer"].map((kind) => `deploy/webext-study-monitor.${kind}`);

describe("the monitor's deployment", () => {
  afterEach(() => Promise.all([stopAll(), closeHosts()]));

  it("has units that systemd finds nothing wrong with", function () {
    if (!findProgram("systemd-analyze")) this.skip();
    const { status, stderr } = spawnSync("systemd-analyze", ["verify", ...UNITS], {
      encoding: "utf8",
    });
    assert.deepEqual(
      [stderr.split("\n").filter((line) => line.includes("webext-study")), status],
      [[], 0],
    );
  });

  it("rolls back what the collector serves, with the units' and the manual's environment", async () => {
    const [desk, root] = [await monitorDesk("a"), newFolder()];
    const lines = blocksOf(PAGE, "ini")[0].replaceAll("=/", `=${root}/`).trim().split("\n");
    const shared = {
      ...Object.fromEntries(lines.map((line) => line.split("="))),
      WEBEXT_STUDY_NOTIFY: desk.notify,
    };
    const env = { ...unitEnvironment(root, UNITS[0]), ...shared };
    cpSync(desk.config, env.WEBEXT_STUDY_CONFIG);
    renameSync(desk.standby, env.WEBEXT_STUDY_STANDBY);
    renameSync(desk.plans, env.WEBEXT_STUDY_PLANS);
    const collector = await start({ env: { ...unitEnvironment(root), ...shared } });
    await collector.post(harmfulStudy("a", { people: 100 }));

    const unit = readFileSync(UNITS[0], "utf8");
    const { code, stderr } = await cli(
      .../^ExecStart=.* webext-study (.*)/m.exec(unit)[1].split(" "),
      { env },
    );
    assert.deepEqual([code, stderr, desk.newPosts().length], [0, "", 2]);
    await waitFor(
      "the rollback",
      async () => revokedIn(await (await fetch(`${collector.origin}/config.json`)).text()).length,
    );
    const writable = /^ReadWritePaths=(.*)/m
      .exec(unit)[1]
      .split(" ")
      .map((path) => root + path.slice(1));
    assert.deepEqual(writable, [env.WEBEXT_STUDY_OUT, join(env.WEBEXT_STUDY_CONFIG, "..")]);
  });

  it("serves the site only with the password, and never the monitor's own files", async function () {
    if (!findNginx()) this.skip();
    const desk = await monitorDesk("a");
    const nginx = await startNginx(
      blocksOf(PAGE, "nginx")[0]
        .replace("/var/www/webext-study", "site")
        .replace("/etc/nginx/", ""),
    );
    try {
      const [line] = blocksOf(PAGE, "sh", "Behind a password");
      const env = { ...process.env, PASSWORD: "open sesame" };
      execFileSync("sh", ["-c", line.replace("/etc/nginx", nginx.folder)], { env });
      await desk.run({ out: join(nginx.folder, "site") });
      await waitFor("nginx", () => nginx.send("/").catch(() => {}));
      const paths = [
        "/",
        "/status.json",
        "/studies/a.html",
        "/.monitor/memory.json",
        "/studies/../%2Emonitor/memory.json",
      ];
      const statuses = (login) =>
        Promise.all(
          paths.map((path) =>
            nginx.send(path, undefined, login && { authorization: `Basic ${btoa(login)}` }),
          ),
        );
      assert.deepEqual(await statuses(), [401, 401, 401, 404, 404]);
      assert.deepEqual(await statuses("team:wrong"), [401, 401, 401, 404, 404]);
      assert.deepEqual(await statuses("team:open sesame"), [200, 200, 200, 404, 404]);
    } finally {
      await nginx.stop();
    }
  });
});
