// A collector on files, as its operator meets it.
import assert from "node:assert/strict";
import {
  chownSync,
  existsSync,
  linkSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { open } from "node:fs/promises";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { waitFor } from "webext-study/testing";
import { openLog } from "../../build/node/collector/append-log.js";
import { etagOf } from "../../build/node/data/poll-counts.js";
import { newFolder } from "../support/addons.js";
import { CLI, cli, folderWith, ndjson, startServer } from "../support/cli.js";
import {
  everythingIn,
  ids,
  smallDisk,
  start,
  stopAll,
  storedIn,
  unitEnvironment,
} from "../support/collectors.js";
import { KEY, KILL, signedBy } from "../support/flags.js";
import { blocksOf } from "../support/manual.js";
import { findNginx, startNginx } from "../support/nginx.js";
import { deletionOf, life } from "../support/pings.js";
import { ordinaryUser } from "../support/servers.js";

const crowd = (count) => Array.from({ length: count }, () => life()).flat();
const uninstallPath = ([{ clientId }]) =>
  `/v1/uninstall?study=trial&variation=control&who=${clientId}`;

describe("a collector that is left running", () => {
  let data;
  beforeEach(() => (data = newFolder()));
  afterEach(stopAll);

  it("is kept alone by a lock, whatever its pid file says", async () => {
    writeFileSync(join(data, "collector.pid"), `${process.pid}\n`);
    const first = await start("--data", data);
    writeFileSync(join(data, "collector.pid"), "99999999\n");
    await assert.rejects(start("--data", data), /is collecting into/);
    await first.stop("SIGKILL");
    await start("--data", data);
  });

  it("gives way if its lock file is removed and another gets in", async () => {
    const first = await start("--data", data);
    rmSync(join(data, "collector.pid"));
    await start("--data", data);
    assert.equal((await first.post(life())).status, 503);
  });

  it("acknowledges nothing into a file that was removed or replaced", async () => {
    const collector = await start("--data", data);
    const replace = (path) => {
      writeFileSync(`${path}.new`, "");
      renameSync(`${path}.new`, path);
    };
    for (const upset of [rmSync, replace]) {
      await collector.post(life());
      upset(join(data, readdirSync(data).at(-1)));
      const pings = life();
      assert.equal((await collector.post(pings)).status, 204);
      assert.deepEqual(ids(storedIn(data)), ids(pings));
    }
  });

  it("stores a ping once across two restarts, and starts beside half a gzip file", async () => {
    const pings = life();
    for (const batch of [pings, life(), pings]) {
      await (await start("--data", data)).post(batch);
      await stopAll();
    }
    assert.equal(storedIn(data).length, 4);
    writeFileSync(
      join(data, "pings-000009.ndjson.gz"),
      gzipSync(ndjson(crowd(100))).subarray(0, 3000),
    );
    const collector = await start("--data", data);
    assert.equal((await collector.post(life())).status, 204);
    assert.match(collector.log(), /pings-000009.ndjson.gz is damaged/);
  });

  it("shows a full disk and an erasure that waits for room, and finishes it later", async function () {
    const disk = smallDisk(4) ?? this.skip();
    try {
      const collector = await start("--data", disk.folder, "--metrics-port", "0");
      const [leaver, others] = [life(), crowd(1000)];
      await collector.post([deletionOf(life())]);
      await collector.post([...leaver, ...others]);
      disk.fill();
      assert.deepEqual(
        [await collector.health(), (await collector.post(crowd(100))).status],
        [503, 503],
      );
      assert.equal((await collector.post([deletionOf(leaver)])).status, 204);
      assert.match(await collector.metrics(), /^webext_study_erasures_waiting 1$/m);
      assert.match(collector.log(), /an erasure failed/);
      assert.ok(!readdirSync(disk.folder).some((name) => name.endsWith(".rewriting")));
      disk.free();
      await waitFor("health", async () => (await collector.health()) === 200);
      assert.deepEqual(ids(storedIn(disk.folder)), ids(others));
    } finally {
      await stopAll();
      disk.unmount();
    }
  });

  it("breaks off a long erasure at SIGTERM, and takes it up at the next start", async () => {
    const leaver = life();
    // Minutes of work, so that no machine finishes it while the request is being answered.
    const files = Array.from({ length: 2000 }, (_, n) => join(data, `old-${n}.ndjson.gz`));
    writeFileSync(files[0], gzipSync(ndjson([...leaver, ...crowd(3000)])));
    for (const file of files.slice(1)) linkSync(files[0], file);
    const collector = await start("--data", data);
    const marker = join(data, "erasure-pending");
    const request = collector.post([deletionOf(leaver)]);
    await waitFor("the erasure to begin", () =>
      readdirSync(data).some((name) => name.endsWith(".gz.rewriting")),
    );
    assert.deepEqual([await collector.stop(), (await request).status], [0, 204]);
    assert.ok(existsSync(marker));
    for (const file of files.filter((_, n) => n % 400)) rmSync(file);
    assert.ok(everythingIn(data).includes(leaver[0].clientId));
    await start("--data", data);
    await waitFor("the erasure", () => !existsSync(marker));
    assert.ok(!everythingIn(data).includes(leaver[0].clientId));
  });

  it("takes only its own studies, and counts and logs that without names that anyone made up", async () => {
    const collector = await start("--data", data, "--study", "trial", "--metrics-port", "0");
    const pings = life();
    assert.equal((await collector.post(pings)).status, 204);
    for (let n = 0; n < 30; n++)
      assert.equal(
        (await collector.post(life({ study: `${pings[0].clientId} 10.1.2.3 ${n}` }))).status,
        403,
      );
    await collector.post("junk");
    const metrics = (await collector.metrics()).match(
      /^webext_study_(pings|refusals|write_seconds_count).*/gm,
    );
    assert.deepEqual(metrics, [
      'webext_study_pings_total{study="trial",outcome="accepted"} 2',
      'webext_study_pings_total{study="(other)",outcome="forbidden"} 60',
      'webext_study_refusals_total{status="403"} 30',
      'webext_study_refusals_total{status="400"} 1',
      "webext_study_write_seconds_count 1",
    ]);
    await collector.stop();
    const entries = collector
      .log()
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    assert.ok(entries.length < 20 && entries.every(({ time, level }) => Date.parse(time) && level));
    assert.match(collector.log(), /"study":"\[hidden] \[hidden] 0"[^]*line 1: not valid JSON/);
    assert.deepEqual(ids(storedIn(data)), ids(pings));
  });

  it("takes the studies that begin with a listed prefix, and labels twenty of them", async () => {
    const listed = ["tabs-*", "trial", "*-x"].flatMap((name) => ["--study", name]);
    const collector = await start("--data", data, ...listed, "--metrics-port", "0");
    const statuses = {};
    for (const study of ["tabs-", "tabs-2", "trial", "tabs", "my-tabs-2", "trial-2", "a-x"])
      statuses[study] = (await collector.post(life({ study }))).status;
    assert.deepEqual(Object.values(statuses), [204, 204, 204, 403, 403, 403, 403]);
    const uninstall = uninstallPath(life()).replace("trial", "tabs-3");
    assert.equal((await fetch(collector.origin + uninstall)).status, 200);
    await collector.post(Array.from({ length: 99 }, (_, n) => life({ study: `tabs-${n}` })).flat());
    assert.equal((await collector.metrics()).match(/study="tabs-/g).length, 20);
    assert.match(collector.log(), /in --study \*-x, only a last \* is a wildcard/);
  });

  it("takes a branch's flags as deep as the library does, and nothing else that deep", async () => {
    const collector = await start("--data", data);
    const nested = (depth) => JSON.parse("[".repeat(depth) + "]".repeat(depth));
    const statuses = [];
    for (const installed of [
      { flags: { menu: nested(64) } },
      { flags: { menu: nested(65) } },
      { flags: { menu: nested(1) }, traits: { menu: nested(7) } },
    ])
      statuses.push((await collector.post(life({ installed }))).status);
    assert.deepEqual([statuses, storedIn(data)[1].flags.menu], [[204, 400, 400], nested(64)]);
  });

  it("labels only the first twenty studies when none is listed", async () => {
    const collector = await start("--data", data, "--metrics-port", "0");
    await collector.post(Array.from({ length: 100 }, (_, n) => life({ study: `s${n}` })).flat());
    assert.equal((await collector.metrics()).match(/^webext_study_pings_total/gm).length, 21);
  });

  it("takes its options from the environment, as its systemd unit gives them, and a flag wins", async () => {
    const env = { ...unitEnvironment(data), WEBEXT_STUDY_STUDY: "other, trial" };
    for (const [flags, status] of [
      [[], 204],
      [["--study", "other"], 403],
    ]) {
      const collector = await startServer(CLI, "collect", ...flags, { env });
      assert.doesNotMatch(collector.origin, /:8080$/);
      assert.equal((await collector.post(life()).finally(collector.stop)).status, status);
    }
    assert.equal(storedIn(join(data, "webext-study")).length, 2);
    assert.ok(existsSync(join(data, "webext-study-journal/withdrawals.log")));
    await assert.rejects(
      startServer(CLI, "collect", { env: { ...env, PORT: "http" } }),
      /PORT is invalid/,
    );
  });

  it("says so when a data folder that is given outranks DATABASE_URL", async () => {
    const env = { WEBEXT_STUDY_DATA: data, DATABASE_URL: "postgres://127.0.0.1:9/unused" };
    const collector = await start({ env });
    await collector.stop();
    assert.match(collector.log(), /storing in files.*DATABASE_URL isn't used/);
  });

  it("keeps an idle connection for longer than load balancers do", async () => {
    const { headers } = await (await start("--data", data)).post(life());
    assert.equal(headers.get("keep-alive"), "timeout=650");
  });

  it("cuts off a torn line where a handle that appends can't truncate, as on Windows", async () => {
    const path = join(data, "pings-000001.ndjson");
    const log = await openLog(path);
    const probe = await open(path);
    const prototype = Object.getPrototypeOf(probe);
    const { write, truncate } = prototype;
    await log.append(["first"]);
    prototype.truncate = () => Promise.reject(new Error("EPERM"));
    prototype.write = async function (bytes) {
      await write.call(this, bytes.subarray(0, 3));
      throw new Error("ENOSPC");
    };
    await assert
      .rejects(log.append(["second"]), /ENOSPC/)
      .finally(() => Object.assign(prototype, { write, truncate }));
    await log.append(["third"]);
    await Promise.all([log.close(), probe.close()]);
    assert.equal(readFileSync(path, "utf8"), "first\nthird\n");
  });

  it("erases at once for an uninstall URL with erase=1, and passes no id to the survey", async () => {
    const collector = await start("--data", data, "--allow-survey", "https://survey.example");
    const pings = life();
    await collector.post(pings);
    const url = `${collector.origin}${uninstallPath(pings)}&participant=p1&next=https://survey.example/&erase=`;
    assert.equal((await fetch(`${url}yes`)).status, 400);
    const { headers } = await fetch(`${url}1`, { redirect: "manual" });
    assert.deepEqual(
      [headers.get("location"), storedIn(data)],
      ["https://survey.example/?study=trial&variation=control", []],
    );
  });

  it("works behind the manual's nginx, which logs nobody even when the collector is down", async function () {
    if (!findNginx()) this.skip();
    const file = await signedBy([KEY], 1, KILL);
    const config = ["--config", join(folderWith(file, "config.json"), "config.json")];
    const collector = await start("--data", data, "--trust-proxy", "--rate", "1", ...config);
    const nginx = await startNginx(
      blocksOf("docs/collecting.md", "nginx")[0].replace("http://127.0.0.1:8080", collector.origin),
    );
    try {
      await waitFor("nginx", () => nginx.send("/health").catch(() => {}));
      const pings = crowd(1000);
      assert.deepEqual(
        [await nginx.send("/v1/pings", ndjson(pings)), storedIn(data).length],
        [204, 2000],
      );
      const held = { "if-none-match": `"${etagOf(file)}"` };
      assert.deepEqual(
        [await nginx.send("/config.json"), await nginx.send("/config.json", undefined, held)],
        [200, 304],
      );
      const forged = Array.from({ length: 40 }, (_, n) =>
        nginx.send("/v1/pings", "", { "x-forwarded-for": `client ${n}` }),
      );
      assert.ok((await Promise.all(forged)).includes(429));
      await collector.stop();
      assert.deepEqual([await nginx.send(uninstallPath(pings)), nginx.logs()], [502, ""]);
    } finally {
      await nginx.stop();
    }
  });
});

describe("erase on files", () => {
  afterEach(stopAll);

  it("leaves every file to the collector's user when root runs it, or restore", async function () {
    const { uid, gid } = ordinaryUser();
    if (!uid) this.skip();
    const [data, leaver] = [newFolder(), life()];
    const file = join(data, "pings-000001.ndjson");
    writeFileSync(file, ndjson([...leaver, ...life()]), { mode: 0o640 });
    for (const path of [data, file]) chownSync(path, uid, gid);
    await cli("erase", "--data", data, "--client", leaver[0].clientId, "--yes");
    await cli("restore", folderWith(life()), "--data", data, "--force");
    assert.deepEqual(
      readdirSync(data).map((name) => [name, statSync(join(data, name)).uid]),
      [
        "checked-files.json",
        "collector.pid",
        "folder.json",
        "pings-000001.ndjson",
        "pings-000002.ndjson",
        "withdrawal-counts.log",
        "withdrawals.log",
      ].map((name) => [name, uid]),
    );
    assert.deepEqual([statSync(file).mode & 0o777, storedIn(data).length], [0o640, 4]);
  });

  it("says what it will remove, needs --yes, and refuses beside a collector", async () => {
    const data = newFolder();
    const [leaver, stayer, other, old] = [life(), life(), life({ study: "other" }), life()];
    const dated = old.map((ping) => ({ ...ping, receivedAt: "2020-01-01T00:00:00.000Z" }));
    writeFileSync(join(data, "old.ndjson.gz"), gzipSync(ndjson(dated)));
    await (await start("--data", data)).post([...leaver, ...stayer, ...other]);
    const erase = (...flags) => cli("erase", "--data", data, ...flags);
    const asked = await erase("--study", "trial");
    assert.deepEqual([asked.code, asked.stdout], [1, 'To remove from "trial": 6 pings\n']);
    assert.match((await erase("--study", "trial", "--yes")).stderr, /is collecting into/);
    assert.deepEqual(
      [(await erase("--yes")).code, (await erase("--before", "01/02/2021")).code],
      [2, 2],
    );
    assert.equal(storedIn(data).length, 8);

    await stopAll();
    for (const flags of [
      ["--client", leaver[0].clientId],
      ["--study", "other"],
      ["--before", "2021-01-01"],
    ])
      assert.equal((await erase(...flags, "--yes")).code, 0);
    await (await start("--data", data)).post(leaver);
    assert.deepEqual(ids(storedIn(data)), ids(stayer));
  });
});
