// Which studies the monitor rolls back, and with which file.
import assert from "node:assert/strict";
import {
  chmodSync,
  cpSync,
  lstatSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { payloadOf } from "../../build/core/base/signed-file.js";
import { newFolder } from "../support/addons.js";
import { stopAll } from "../support/collectors.js";
import { KILL } from "../support/flags.js";
import { closeHosts } from "../support/hosts.js";
import { entryOn, harmfulStudy, liveStudy } from "../support/live-studies.js";
import { assertPosts, configWith, monitorDesk } from "../support/monitor-desk.js";
import { DAY } from "../support/simulated.js";

describe("the monitor rolls back", () => {
  afterEach(() => Promise.all([stopAll(), closeHosts()]));

  it("the harmed study alone, and every study at the next harm", async () => {
    const desk = await monitorDesk("a", "b", "c");
    const { sequence } = payloadOf(desk.signer.file());
    desk.add([...harmfulStudy("a"), ...liveStudy("c")]);
    const { code, stdout } = await desk.run();
    assert.deepEqual(
      [code, desk.revoked(), desk.status().config.sequence],
      [0, ["a"], sequence + 1],
    );
    assert.equal(
      desk.signer.file(),
      readFileSync(join(desk.standby, "revoke-study-a.json"), "utf8"),
    );
    assert.match(stdout, /Rolled back "a"/);
    assert.deepEqual(desk.study("a").harm, [{ branch: "new", metric: "crashed" }]);
    assertPosts(
      desk,
      /^Harm in "a". The branch "new" harms "crashed": [\d.]+% against/,
      /^Rolled back "a"/,
    );
    await desk.pass();
    assertPosts(desk);

    desk.add(harmfulStudy("b"));
    await desk.pass();
    assert.deepEqual(
      [desk.revoked(), desk.status().config.sequence],
      [["a", "b", "c"], sequence + 2],
    );
    assertPosts(desk, /^Harm in "b"/, /^Rolled back "b"/, /^Rolled back "c". It shows no harm/);
    assert.deepEqual(
      desk.status().studies.map(({ rolledBack }) => rolledBack),
      [true, true, true],
    );
  });

  it("every study for two harms in one pass", async () => {
    const desk = await monitorDesk("a", "b", "c");
    desk.add([...harmfulStudy("a"), ...harmfulStudy("b")]);
    await desk.pass();
    assert.deepEqual(desk.revoked(), ["a", "b", "c"]);
  });

  it("only the next study, once the team has signed again", async () => {
    const desk = await monitorDesk("a", "b", "c");
    desk.add(harmfulStudy("a"));
    await desk.pass();
    await desk.sign({ ...configWith("a", "b", "c"), ...KILL });
    desk.newPosts();
    desk.add(harmfulStudy("b"));
    await desk.pass();
    assert.deepEqual(
      [desk.revoked(), payloadOf(desk.signer.file()).flags],
      [["a", "b"], KILL.flags],
    );
    assertPosts(desk, /^Harm in "b"/, /^Rolled back "b"/);
  });

  it("a study in which one branch of three does harm", async () => {
    const desk = await monitorDesk("a");
    desk.add(
      harmfulStudy("a", {
        people: 600,
        branches: ["control", "new", "fine"],
        crash: [0.02, 0.6, 0.02],
      }),
    );
    await desk.pass();
    assert.deepEqual([desk.revoked(), desk.study("a").decision], [["a"], "wait"]);
  });

  it("nothing for a study that the config doesn't have running, nor for testing pings", async () => {
    const desk = await monitorDesk("a", "ended", "bundled");
    await desk.sign({ studies: { a: entryOn("a"), ended: entryOn("b", { revoked: true }) } });
    const file = desk.signer.file();
    desk.add([
      ...harmfulStudy("ended"),
      ...harmfulStudy("bundled"),
      ...harmfulStudy("a", { testing: true }),
    ]);
    await desk.pass();
    assert.equal(desk.signer.file(), file);
    assertPosts(
      desk,
      /^Harm in "bundled".*NOT rolled back, as the config has no entry/,
      /^Harm in "ended".*stop\.$/,
      /No standby file covers "bundled"/,
    );
    await desk.run({ "include-testing": true });
    assert.deepEqual(desk.revoked(), ["a", "ended"]);
  });

  it("a study that is live again, even if its harm no longer shows", async () => {
    const desk = await monitorDesk("a", "b");
    const pings = desk.add(harmfulStudy("a"));
    await desk.pass();
    desk.newPosts();
    for (const path of [pings, desk.config]) rmSync(path);
    await desk.sign(configWith("a", "b"));
    await desk.pass();
    assert.deepEqual(desk.revoked(), ["a"]);
    assertPosts(desk, /"a" was rolled back, and was live again.*rolled back again/);
    await desk.pass();
    assertPosts(desk);
  });

  it("and raises the alarm if a bundled study enrols people once its entry is gone", async () => {
    const desk = await monitorDesk("a");
    await desk.sign({ studies: { a: {} } }, "--force");
    desk.add(harmfulStudy("a"));
    await desk.pass();
    await desk.sign({});
    desk.newPosts();
    await desk.pass();
    assertPosts(desk);
    desk.add(liveStudy("a", { now: Date.now() + DAY, age: 0.5 }));
    await desk.pass(DAY);
    assertPosts(desk, /"a" was rolled back, and is live again. Its entry is gone/);
  });

  it("through a link, keeping the file's mode, with files that were saved as UTF-16", async () => {
    const desk = await monitorDesk("a");
    const real = join(newFolder(), "real.json");
    renameSync(desk.config, real);
    symlinkSync(real, desk.config);
    for (const path of [real, join(desk.plans, "a.json")])
      writeFileSync(path, `\uFEFF${readFileSync(path, "utf8")}\r\n`, "utf16le");
    chmodSync(real, 0o640);
    desk.add(harmfulStudy("a"));
    await desk.pass();
    assert.deepEqual(
      [
        desk.revoked(),
        lstatSync(desk.config).isSymbolicLink(),
        statSync(real).mode & 0o777,
        readdirSync(join(real, "..")),
      ],
      [["a"], true, 0o640, ["real.json"]],
    );
  });

  it("by a memory and standby files in their first format", async () => {
    const desk = await monitorDesk();
    const folder = newFolder();
    cpSync("test/fixtures/monitor-1", folder, { recursive: true });
    cpSync(join(folder, "config.json"), desk.config);
    cpSync(join(folder, "memory.json"), join(desk.out, ".monitor/memory.json"));
    await desk.pass(0, { standby: join(folder, "standby") });
    assert.deepEqual(desk.revoked(), ["a"]);
    assert.match(desk.newPosts().join("\n"), /Harm in "a".*\n.*Rolled back "a".*\n.*live again/);
  });
});
