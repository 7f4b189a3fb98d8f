// What the monitor warns of, before it has to act.
import assert from "node:assert/strict";
import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pollFiles } from "../../build/node/collector/poll-files.js";
import { etagOf, periodOf } from "../../build/node/data/poll-counts.js";
import { newFolder } from "../support/addons.js";
import { start, stopAll } from "../support/collectors.js";
import { KEY, KILL, signedBy } from "../support/flags.js";
import { closeHosts } from "../support/hosts.js";
import {
  CRASHED,
  entryOn,
  harmfulStudy,
  liveStudy,
  ROLLOUT_PLAN,
} from "../support/live-studies.js";
import { assertPosts, configWith, monitorDesk } from "../support/monitor-desk.js";
import { DAY, HOUR, MINUTE } from "../support/simulated.js";

describe("the monitor warns once", () => {
  afterEach(() => Promise.all([stopAll(), closeHosts()]));

  async function assertWarnsOnce(desk, later, ...patterns) {
    await desk.pass(later);
    assertPosts(desk, ...patterns);
    await desk.pass(later);
    assertPosts(desk);
    for (const pattern of patterns) assert.match(desk.problems(), pattern);
  }

  it("of a set from another signing, never publishes it, and acts as soon as one fits", async () => {
    const desk = await monitorDesk("a");
    await desk.signer.sign(configWith("a"));
    await assertWarnsOnce(desk, 0, /standby files don't fit/);
    desk.add(harmfulStudy("a"));
    await assertWarnsOnce(desk, 0, /NOT rolled back, as no standby file fits/);
    assert.deepEqual(desk.revoked(), []);
    await desk.sign(configWith("a"));
    await desk.pass();
    assertPosts(desk, /^Rolled back "a"/);
    assert.doesNotMatch(desk.problems(), /fit/);
  });

  it("of a standby file that clients would refuse, and takes the file for all in its place", async () => {
    const desk = await monitorDesk("a", "b");
    const path = join(desk.standby, "revoke-study-a.json");
    const { payload } = JSON.parse(desk.signer.file());
    writeFileSync(path, JSON.stringify({ ...JSON.parse(readFileSync(path, "utf8")), payload }));
    await assertWarnsOnce(desk, 0, /No standby file covers "a".*would end every study/);
    desk.add(harmfulStudy("a"));
    await desk.pass();
    assert.deepEqual(desk.revoked(), ["a", "b"]);
  });

  it("of a guardrail with no direction, and rolls nothing back for it", async () => {
    const desk = await monitorDesk("a");
    desk.plan("a", { metrics: [{ ...CRASHED, better: undefined, largestHarm: undefined }] });
    desk.add(harmfulStudy("a"));
    await assertWarnsOnce(desk, 0, /guardrail "crashed" of "a" guards nothing/);
    assert.deepEqual(desk.revoked(), []);
  });

  it("of a plan whose name has a slip, also for a bundled study", async () => {
    const desk = await monitorDesk();
    desk.plan("synk", ROLLOUT_PLAN);
    await assertWarnsOnce(desk, 0);
    desk.add(liveStudy("sync"));
    await assertWarnsOnce(desk, 0, /plan for "synk" matches no study.*"sync"/);
  });

  it("of a running study whose plan is gone", async () => {
    const desk = await monitorDesk("a");
    await assertWarnsOnce(desk, 0);
    rmSync(join(desk.plans, "a.json"));
    await assertWarnsOnce(desk, 0, /plan of "a" is gone/);
  });

  it("of a control that is only guessed, before any ping", async () => {
    const desk = await monitorDesk("a");
    const [control, other] = entryOn("a").weightedVariations;
    await desk.sign(
      {
        studies: {
          a: entryOn("a", { weightedVariations: [other, { ...control, name: "old" }] }),
        },
      },
      "--force",
    );
    await assertWarnsOnce(desk, 0, /names no control.*first branch, "new"/);
  });

  it("of harm that is live again after the team had revoked it", async () => {
    const desk = await monitorDesk("a");
    desk.add(harmfulStudy("a"));
    for (const [revoked, ...posts] of [
      [false, /^Harm in "a"/],
      [false],
      [true],
      [false, /^"a" is doing harm/],
      [false],
    ]) {
      await desk.sign({ studies: { a: entryOn("a", { revoked }) } });
      await desk.pass(0, { standby: undefined });
      assertPosts(desk, ...posts);
    }
  });

  it("of a config that has gone back, and doesn't claim that its rollback arrives", async () => {
    const [desk, old] = [await monitorDesk("a"), newFolder()];
    cpSync(desk.signer.folder, old, { recursive: true });
    await desk.sign(configWith("a"));
    await assertWarnsOnce(desk, 0);
    cpSync(old, desk.signer.folder, { recursive: true });
    await assertWarnsOnce(desk, 0, /older than one that was served before/);
    desk.add(harmfulStudy("a"));
    await desk.pass();
    assertPosts(desk, /^Harm/, /But it is NOT off/);
  });

  it("also across a pass that couldn't read the config", async () => {
    const desk = await monitorDesk("a");
    await desk.signer.sign(configWith("a"));
    await assertWarnsOnce(desk, 0, /don't fit/);
    await desk.pass(0, { config: undefined });
    await assertWarnsOnce(desk, 0);
  });

  it("of no pings only from when the study was opened", async () => {
    const desk = await monitorDesk("a");
    writeFileSync(
      desk.config,
      await signedBy([KEY], Date.now() - 3 * DAY, {
        flags: {},
        studies: { a: entryOn("a", { percent: 0 }) },
      }),
    );
    await desk.pass(0, { standby: undefined });
    await desk.sign(configWith("a"));
    await assertWarnsOnce(desk, 0);
  });

  it("on the page alone, of pings from the future", async () => {
    const desk = await monitorDesk("a");
    desk.add(liveStudy("a", { now: Date.now() + DAY }));
    await assertWarnsOnce(desk, 0);
    assert.match(desk.problems(), /pings from the future/);
  });

  it("of a rule that would give the tried value after a rollback", async () => {
    const desk = await monitorDesk("a", "b");
    await desk.sign({
      ...configWith("a", "b"),
      flags: { a: [{ value: true }], b: [{ value: false }] },
    });
    await assertWarnsOnce(desk, 0, /rollback of "a" doesn't switch "a" back/);
  });

  it("when the collector stops on the first day of several busy studies", async () => {
    const desk = await monitorDesk("a", "b", "c");
    for (const name of ["a", "b", "c"]) desk.add(liveStudy(name, { age: 0.2 }));
    await assertWarnsOnce(desk, 4 * HOUR, /pings of 3 studies have stopped.*4 hours ago/);
  });

  it("of a study in the config that gets no pings, unless it is closed to all", async () => {
    const desk = await monitorDesk("a", "b", "c");
    const from = new Date(Date.now() + DAY).toISOString();
    await desk.sign({
      studies: {
        a: entryOn("a"),
        b: entryOn("b", { paused: true }),
        c: entryOn("c", { when: { from } }),
      },
    });
    await assertWarnsOnce(desk, 0);
    assert.match(desk.read("index.html"), /No pings yet/);
    await assertWarnsOnce(desk, 3 * HOUR, /"a" gets no pings/);
  });

  it("when a running study's pings stop, by how often they came, and again the next time", async () => {
    const desk = await monitorDesk("busy", "small", "over");
    await desk.sign(configWith("busy", "small"));
    for (const name of ["busy", "small", "over"])
      desk.plan(name, {
        ...ROLLOUT_PLAN,
        minimumDays: 99,
        metrics: [{ ...CRASHED, largestHarm: undefined }],
      });
    desk.add([
      ...liveStudy("busy"),
      ...liveStudy("small", { people: 2, age: 5, enrolDays: 1, seed: 3 }),
      ...liveStudy("over", { age: 40 }),
    ]);
    const smallIsQuietFor =
      Date.now() - Date.parse((await desk.pass(), desk.study("small").lastPingAt));
    assert.ok(smallIsQuietFor < 19 * HOUR);
    await assertWarnsOnce(desk, 2 * HOUR);
    await assertWarnsOnce(desk, 4 * HOUR, /pings of "busy" have stopped/);
    desk.add(liveStudy("busy", { now: Date.now() + 4 * HOUR, age: 0.01, people: 2 }));
    await assertWarnsOnce(desk, 4 * HOUR);
    await assertWarnsOnce(
      desk,
      2 * DAY,
      /pings of "busy" have stopped/,
      /pings of "small" have stopped/,
    );
  });

  it("of a collector that serves another file, and gives the reach of its own", async () => {
    const desk = await monitorDesk();
    const other = join(newFolder(), "config.json");
    cpSync(desk.config, other);
    await desk.sign(KILL);
    async function pollAndStop(path, ...held) {
      const { origin, stop } = await start("--data", desk.data, "--config", path);
      for (const file of held)
        await fetch(`${origin}/config.json`, {
          headers: { "if-none-match": `"${etagOf(readFileSync(file))}"` },
        });
      await stop();
    }
    await pollAndStop(other, other);
    await assertWarnsOnce(desk, 0, /serves another config/);
    assert.equal(desk.status().config.reach, 0);
    await pollAndStop(desk.config, desk.config, desk.config, desk.config);
    await assertWarnsOnce(desk, 0);
    assert.deepEqual([desk.status().config.reach, desk.problems()], [0.75, ""]);
  });

  it("of a collector that stays on the file from before a rollback, but not at once", async () => {
    const desk = await monitorDesk("a");
    const served = etagOf(readFileSync(desk.config));
    const poll = (later) =>
      pollFiles(desk.data).add([
        { period: periodOf(Date.now() + later), served, held: served, count: 9 },
      ]);
    await poll(0);
    desk.add(harmfulStudy("a"));
    await desk.pass();
    assertPosts(desk, /^Harm/, /^Rolled back/);
    await poll(10 * MINUTE);
    await assertWarnsOnce(desk, 10 * MINUTE, /serves another config/);
  });
});
