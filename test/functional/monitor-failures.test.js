// The monitor with nobody watching: what fails, is killed, or happens at the same time.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import {
  chmodSync,
  chownSync,
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  watch,
  writeFileSync,
} from "node:fs";
import { open } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { payloadOf } from "../../build/core/base/signed-file.js";
import { fileInventory } from "../../build/node/data/file-inventory.js";
import { analyseEach } from "../../build/node/monitor/analyses.js";
import { readLiveConfig, replaceIfUnchanged } from "../../build/node/monitor/live-config.js";
import { newFolder } from "../support/addons.js";
import { smallDisk } from "../support/collectors.js";
import { encryptEvents } from "../support/encrypted.js";
import { KILL } from "../support/flags.js";
import { closeHosts, redirectTo } from "../support/hosts.js";
import { harmfulStudy, liveStudy, ROLLOUT_PLAN } from "../support/live-studies.js";
import { configWith, monitorDesk } from "../support/monitor-desk.js";
import { freePort, ordinaryUser } from "../support/servers.js";
import { DAY, HOUR } from "../support/simulated.js";

describe("the monitor, left alone,", () => {
  let desk;
  beforeEach(async () => (desk = await monitorDesk("a", "b")));
  afterEach(closeHosts);

  /** Each spoils something, and gives what must be said of it, and any other options. */
  const TROUBLES = {
    "a plan that isn't JSON": () => (
      writeFileSync(join(desk.plans, "b.json"), "{"),
      [/plan b.json can't be read.*not valid JSON/]
    ),
    "a plan with a wrong key": () => (
      desk.plan("b", { metrix: [] }),
      [/plan b.json can't be read/]
    ),
    "two plans for one study": () => (
      desk.plan("0", { study: "a", metrics: [{ name: "x", type: "count" }] }),
      [/several plans.*Only a.json/]
    ),
    "a file of pings that is a folder": () => (
      mkdirSync(join(desk.data, "0.ndjson")),
      [/part of the store can't be read/]
    ),
    "a file of pings that is an array": () => (
      writeFileSync(join(desk.data, "0.ndjson"), "[{}]"),
      [/is a JSON array/]
    ),
    "a key that is missing": () => [/key .*gone can't be read/, { key: join(desk.data, "gone") }],
    "a memory that is damaged": () => {
      mkdirSync(join(desk.out, ".monitor"), { recursive: true });
      writeFileSync(join(desk.out, ".monitor/memory.json"), '{"format":1,"plans":7}');
      return [/memory.json can't be read/];
    },
  };
  for (const [trouble, spoil] of Object.entries(TROUBLES)) {
    it(`shows and tells ${trouble}, and rolls back all the same`, async () => {
      desk.add(harmfulStudy("a"));
      const [pattern, more] = spoil();
      const { code, stderr } = await desk.run(more);
      assert.deepEqual([code, desk.revoked()], [1, ["a"]]);
      for (const text of [stderr, desk.problems(), desk.newPosts().join("\n")])
        assert.match(text, pattern);
      await desk.run(more);
      assert.deepEqual(desk.newPosts(), []);
    });
  }

  it("finds a study's harm though the file of another vanishes as they are read", async () => {
    desk.add(harmfulStudy("a"));
    const path = desk.add(liveStudy("b"));
    const inventory = await fileInventory(desk.data, []);
    rmSync(path);
    const [material, failed] = [{ inventory, plans: new Map([["a", ROLLOUT_PLAN]]), keys: [] }, []];
    const analyses = await analyseEach(["b", "a"], material, (study) => failed.push(study));
    assert.deepEqual(
      [failed, analyses.map(({ report }) => [report.name, report.harm.length])],
      [["b"], [["a", 1]]],
    );
  });

  it("goes on once its own folder is deleted", async () => {
    await desk.run();
    rmSync(join(desk.out, ".monitor"), { recursive: true });
    desk.add(harmfulStudy("a"));
    assert.deepEqual([(await desk.run()).code, desk.study("a").rolledBack], [0, true]);
  });

  it("leaves a rolled-back config writable for the group that uploads it", async function () {
    const { uid, gid } = ordinaryUser();
    if (!uid) this.skip();
    const folder = mkdtempSync(join(tmpdir(), "webext-study-served-"));
    const config = join(folder, "config.json");
    chownSync(folder, uid, gid);
    chmodSync(folder, 0o2775);
    cpSync(desk.config, config);
    const live = await readLiveConfig(config, Date.now());
    process.seteuid(uid);
    try {
      await replaceIfUnchanged(config, live, Buffer.from("new"));
    } finally {
      process.seteuid(0);
    }
    const stats = statSync(config);
    rmSync(folder, { recursive: true });
    assert.deepEqual([stats.uid, stats.gid, stats.mode & 0o020], [uid, gid, 0o020]);
  });

  it("guards a study by its last good plan", async () => {
    await desk.pass();
    writeFileSync(join(desk.plans, "a.json"), "{");
    desk.add(harmfulStudy("a"));
    await desk.pass();
    assert.deepEqual(desk.revoked(), ["a"]);
    rmSync(desk.plans, { recursive: true });
    desk.add(harmfulStudy("b"));
    await desk.pass();
    assert.deepEqual(desk.revoked(), ["a", "b"]);
  });

  it("keeps the last results while the store can't be read, and calls nothing ready to ship", async () => {
    desk.add([...liveStudy("a", { people: 2000, age: 9 }), ...liveStudy("b")]);
    await desk.pass();
    assert.match(desk.newPosts().join(), /now ship/);
    renameSync(desk.data, `${desk.data}-gone`);
    await desk.pass(2 * DAY);
    await desk.pass(2 * DAY);
    assert.deepEqual([desk.study("a").decision, desk.study("a").enrolled], ["check", 2000]);
    assert.match(desk.newPosts().join("\n"), /^The store can't be read[^\n]*$/);
    assert.match(desk.read("studies/a.html"), /The store can&#39;t be read/);
    renameSync(`${desk.data}-gone`, desk.data);
    await desk.pass();
    assert.deepEqual(
      [desk.study("a").decision, desk.problems(), desk.newPosts()],
      ["ship", "", []],
    );
  });

  it("counts nobody while it can't read who has withdrawn", async () => {
    desk.add(liveStudy("a"));
    mkdirSync(join(desk.data, "withdrawals.log"));
    await desk.pass();
    assert.deepEqual(
      [desk.study("a").enrolled, /store can't be read/.test(desk.problems())],
      [0, true],
    );
  });

  it("tells of a database that is down, without its password", async () => {
    const url = `postgres://user:hunter2@127.0.0.1:${await freePort()}/pings`;
    const { code, stderr } = await desk.run({ data: undefined, "database-url": url });
    const said = [stderr, desk.read("index.html"), ...desk.newPosts()];
    assert.deepEqual(
      [code, said.map((text) => [/ECONNREFUSED/.test(text), /hunter2/.test(text)])],
      [1, Array(3).fill([true, false])],
    );
  });

  it("says that it can't see into encrypted pings, and finds their harm with the key", async () => {
    const pings = harmfulStudy("a");
    const keyFile = await encryptEvents(pings);
    desk.add(pings);
    await desk.run();
    assert.match(desk.problems(), /pings of "a" are encrypted/);
    await desk.run({ key: keyFile });
    assert.deepEqual(desk.revoked(), ["a"]);
  });

  const DEAD_HOOKS = {
    "is down": async () => `http://127.0.0.1:${await freePort()}/secret`,
    "answers 500": () => ((desk.answer = () => 500), desk.notify),
    redirects: () => redirectTo(desk.notify),
    "never answers": () => ((desk.answer = () => new Promise(() => {})), desk.notify),
  };
  for (const [how, spoil] of Object.entries(DEAD_HOOKS)) {
    it(`rolls back though the webhook ${how}, and posts at the next pass`, async () => {
      desk.add(harmfulStudy("a"));
      const notify = await spoil();
      const { code, stderr } = await desk.run({ notify });
      assert.deepEqual([code, desk.revoked(), desk.newPosts()], [1, ["a"], []]);
      for (const text of [stderr, desk.problems()])
        assert.ok(/webhook fails/.test(text) && !text.includes(notify), text);
      desk.answer = () => 200;
      await desk.pass(HOUR);
      await desk.pass(HOUR);
      assert.match(
        desk.newPosts().join("\n"),
        /^From .* UTC: Harm in "a".*\nFrom .*Rolled back "a".*$/,
      );
    });
  }

  it("posts the next message after one that the webhook refuses", async () => {
    desk.add(harmfulStudy("a"));
    desk.answer = (text) => (text.startsWith("Harm") ? 400 : 200);
    await desk.pass();
    assert.match(desk.newPosts().join("\n"), /^Rolled back "a".*$/);
  });

  it("keeps an alarm for the team after a pass by hand with no webhook", async () => {
    desk.add(harmfulStudy("a"));
    await desk.run({ notify: undefined });
    await desk.run();
    assert.equal(desk.newPosts().length, 2);
  });

  it("tells of a config that can't be read, and of the harm that it can't stop", async () => {
    desk.add(harmfulStudy("a"));
    writeFileSync(desk.config, "{}");
    await desk.pass();
    assert.match(
      desk.newPosts().join("\n"),
      /^Harm in "a".*NOT rolled back.*\nThe config .* can't be read/,
    );
    assert.deepEqual([desk.signer.file(), desk.status().config], ["{}", null]);
  });

  describe("on a disk that is full", () => {
    let disk;
    beforeEach(function () {
      if (!(disk = smallDisk(4))) this.skip();
    });
    afterEach(() => disk?.unmount());

    it("warns before it has to act that it can't replace the config, and acts once it can", async () => {
      const config = join(disk.folder, "config.json");
      cpSync(desk.config, config);
      disk.fill();
      await desk.pass(0, { config });
      assert.match(desk.newPosts().join("\n"), /^The config can't be replaced. ENOSPC.*$/);
      desk.add(harmfulStudy("a"));
      await desk.pass(0, { config });
      assert.match(
        desk.newPosts().join("\n"),
        /^Harm in "a".*NOT rolled back, as the config can't be replaced.*$/,
      );
      assert.equal(readFileSync(config, "utf8"), desk.signer.file());
      disk.free();
      await desk.pass(0, { config });
      assert.deepEqual(
        [desk.study("a").rolledBack, readdirSync(disk.folder)],
        [true, ["ballast", "config.json"]],
      );
    });

    it("rolls back and tells, and leaves the last site", async () => {
      const out = join(disk.folder, "site");
      await desk.run({ out });
      const page = readFileSync(join(out, "index.html"), "utf8");
      disk.fill();
      desk.add(harmfulStudy("a"));
      assert.deepEqual([(await desk.run({ out })).code, desk.revoked()], [1, ["a"]]);
      assert.match(desk.newPosts().join("\n"), /Rolled back "a"[^]*site can't be written/);
      assert.equal(readFileSync(join(out, "index.html"), "utf8"), page);
    });

    it("warns of a config that is mounted by itself, as in a container", async () => {
      const config = join(disk.folder, "config.json");
      writeFileSync(config, "");
      execFileSync("mount", ["--bind", desk.config, config]);
      await desk.pass(0, { config });
      assert.match(desk.problems(), /mounted by itself/);
    });
  });

  describe("with a config that the team publishes during the pass,", () => {
    /** The pass reads its key after the config and before the pings, so a pipe holds it there. */
    async function meanwhile(publish) {
      const key = join(newFolder(), "key");
      execFileSync("mkfifo", [key]);
      desk.add(harmfulStudy("a"));
      const pass = desk.run({ key });
      const pipe = await open(key, "w");
      await publish();
      await pipe.close();
      await pass;
    }

    it("leaves one that has no standby files", async () => {
      await meanwhile(() => desk.signer.sign({ ...configWith("a", "b"), ...KILL }));
      assert.deepEqual([payloadOf(desk.signer.file()).flags, desk.revoked()], [KILL.flags, []]);
      assert.match(desk.newPosts()[0], /NOT rolled back/);
    });

    it("keeps its edit, and rolls back with its own standby file", async () => {
      await meanwhile(() => desk.sign({ ...configWith("a", "b"), ...KILL }));
      assert.deepEqual([payloadOf(desk.signer.file()).flags, desk.revoked()], [KILL.flags, ["a"]]);
    });

    it("leaves one that comes after the standby file was chosen", async () => {
      const live = await readLiveConfig(desk.config, Date.now());
      await desk.signer.sign(KILL);
      const file = desk.signer.file();
      await replaceIfUnchanged(
        desk.config,
        live,
        readFileSync(join(desk.standby, "revoke-all.json")),
      );
      assert.equal(desk.signer.file(), file);
    });
  });

  it("acts and tells before it writes a page", async () => {
    desk.add(harmfulStudy("a"));
    const seen = [];
    desk.answer = () => (seen.push([desk.revoked(), existsSync(join(desk.out, "studies"))]), 200);
    await desk.run();
    assert.deepEqual(seen, Array(2).fill([["a"], false]));
  });

  it("tells each thing once when several passes run at once", async () => {
    desk.add([...harmfulStudy("a"), ...liveStudy("b")]);
    const runs = await Promise.all([desk.run(), desk.run(), desk.run()]);
    assert.deepEqual(
      [runs.map(({ code }) => code), desk.revoked(), desk.newPosts().length],
      [[0, 0, 0], ["a"], 2],
    );
  });

  it("tells of a rollback whose pass was killed before it could", async () => {
    desk.add(harmfulStudy("a"));
    const child = desk.spawn();
    desk.answer = () => (child.kill("SIGKILL"), 500);
    await once(child, "exit");
    rmSync(join(desk.out, ".monitor/memory.json"));
    desk.answer = () => 200;
    await desk.run();
    assert.match(desk.newPosts().join("\n"), /^Harm in "a".*\nRolled back "a".*$/);
  });

  it("leaves a whole site when it is killed as it writes", async () => {
    await desk.run();
    const moments = [
      [".monitor", "memory.json"],
      [".monitor/cache", ""],
      ["studies", ""],
      [".", "status.json"],
    ];
    for (const [round, [folder, name]] of moments.entries()) {
      desk.add(
        ["a", ..."uvwxyz"].flatMap((each) =>
          liveStudy(each === "a" ? each : each + round, { people: 20 }),
        ),
      );
      const child = desk.spawn();
      const watcher = watch(
        join(desk.out, folder),
        (_, file) => file.includes(name) && child.kill("SIGKILL"),
      );
      await once(child, "exit");
      watcher.close();
      const links = [...desk.read("index.html").matchAll(/href="([^"]+)"/g)].map(
        ([, path]) => path,
      );
      for (const path of ["index.html", ...links, ...desk.status().studies.map(({ page }) => page)])
        assert.match(desk.read(path), /<\/html>\n$/);
    }
    assert.deepEqual([(await desk.run()).code, desk.status().studies.length], [0, 26]);
  });
});
