// What the monitor decides, rolls back, warns of and tells.
import assert from "node:assert/strict";
import {
  chmodSync,
  cpSync,
  existsSync,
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
import { waitFor } from "webext-study/testing";
import { payloadOf } from "../../build/core/base/signed-file.js";
import { pollFiles } from "../../build/node/collector/poll-files.js";
import { etagOf, periodOf } from "../../build/node/data/poll-counts.js";
import { newFolder } from "../support/addons.js";
import { cli, jsonReport } from "../support/cli.js";
import { start, stopAll } from "../support/collectors.js";
import { KEY, KILL, signedBy } from "../support/flags.js";
import { closeHosts } from "../support/hosts.js";
import {
  AB_PLAN,
  CRASHED,
  entryOn,
  harmfulStudy,
  liveStudy,
  ROLLOUT_PLAN,
} from "../support/live-studies.js";
import { configWith, monitorDesk } from "../support/monitor-desk.js";
import { DAY, HOUR, MINUTE } from "../support/simulated.js";

/** Each message matches the pattern in its place. */
function assertPosts(desk, ...patterns) {
  const posts = desk.newPosts();
  assert.equal(posts.length, patterns.length, posts.join("\n"));
  patterns.forEach((pattern, index) => assert.match(posts[index], pattern));
}

describe("the monitor", () => {
  afterEach(() => Promise.all([stopAll(), closeHosts()]));

  it("needs only a store and --out, and lists a study with no plan as such", async () => {
    const desk = await monitorDesk();
    desk.add(harmfulStudy("a"));
    const { code, stdout, stderr } = await cli("monitor", "--data", desk.data, "--out", desk.out);
    assert.deepEqual(
      [code, stderr, stdout],
      [0, "", `Nothing is wrong. See ${desk.out}/index.html\n`],
    );
    const { name, decision, harm, rolledBack, page } = desk.study("a");
    assert.deepEqual(
      [name, decision, harm, rolledBack, desk.status().config],
      ["a", null, [], false, null],
    );
    assert.match(desk.read("index.html"), /No plan/);
    assert.match(desk.read(page), /400 enrolled/);
  });

  it("gives each study the report's own decision, harm and plan, by a plan's key or its file's name", async () => {
    const desk = await monitorDesk();
    const plans = {
      wins: ["wins", { ...AB_PLAN, finalLook: { participants: 1500 } }],
      "a/b": ["other", { ...ROLLOUT_PLAN, study: "a/b" }],
    };
    desk.add([
      ...liveStudy("wins", { people: 2000, age: 12, saved: [0.2, 0.3] }),
      ...harmfulStudy("a/b"),
    ]);
    for (const [file, plan] of Object.values(plans)) desk.plan(file, plan);
    assert.equal((await desk.run({ "fail-on": "check" })).code, 0);
    for (const [name, [file]] of Object.entries(plans)) {
      const html = join(newFolder(), "report.html");
      const options = ["--study", name, "--plan", join(desk.plans, `${file}.json`), "--html", html];
      const [report] = (await jsonReport("--data", desk.data, ...options)).studies;
      const { decision, harm, page } = desk.study(name);
      assert.deepEqual([decision, harm], [report.decision, report.harm]);
      assert.ok(
        desk.read(page).includes(/<section>[^]*<\/section>/.exec(readFileSync(html, "utf8"))[0]),
      );
    }
    assert.deepEqual(
      desk.status().studies.map(({ decision }) => decision),
      ["stop", "ship"],
    );
    assert.equal((await desk.run({ "fail-on": "harm,check" })).code, 3);
  });

  it("tells each change of a decision once", async () => {
    const desk = await monitorDesk("a");
    desk.add(liveStudy("a", { people: 2000, age: 9 }));
    for (const [more, ...posts] of [
      [{ minimumDays: 20 }],
      [{}, /decision for "a" is now ship/],
      [{}],
      [{ control: "old" }, /decision for "a" is now check/],
    ]) {
      desk.plan("a", { ...ROLLOUT_PLAN, ...more });
      await desk.pass();
      assertPosts(desk, ...posts);
    }
    assert.deepEqual(
      [desk.revoked(), desk.study("a").daysLeft, desk.study("a").needed],
      [[], 12, 2000],
    );
    assert.match(desk.problems(), /"a" needs a check/);
  });

  it("repeats with --every, and stops in order", async () => {
    const desk = await monitorDesk("a");
    const child = desk.spawn({ every: "0.005" });
    const exited = new Promise((resolve) => child.on("exit", resolve));
    try {
      await waitFor("a first pass", () => existsSync(join(desk.out, "index.html")));
      desk.add(harmfulStudy("a"));
      await waitFor("the rollback", () => desk.study("a").rolledBack);
    } finally {
      child.kill();
    }
    assert.equal(await exited, 0);
  });

  it("refuses a wrong command line, and a folder with someone else's page", async () => {
    const desk = await monitorDesk();
    for (const [more, pattern] of [
      [{ out: undefined }, /needs --out/],
      [{ config: undefined }, /--standby needs --config/],
      [{ notify: "" }, /--notify must be an http/],
      [{ notify: "http://user:secret@127.0.0.1/" }, /^(?!.*secret).*no user name/],
      [{ every: "5m" }, /must be a number/],
    ]) {
      const { code, stderr } = await desk.run(more);
      assert.deepEqual([code, pattern.test(stderr)], [2, true], stderr);
    }
    const out = newFolder();
    writeFileSync(join(out, "index.html"), "mine");
    assert.match((await desk.run({ out })).stderr, /isn't the monitor's/);
    assert.deepEqual(
      [readdirSync(out), readFileSync(join(out, "index.html"), "utf8")],
      [["index.html"], "mine"],
    );
  });

  it("keeps names as text in file names and messages, and shows no client's id", async () => {
    const name = "../<!channel> @here [x](https://evil.invalid) &";
    const desk = await monitorDesk();
    await desk.sign({ studies: { [name]: entryOn("x") } });
    desk.plan("odd", { ...ROLLOUT_PLAN, study: name });
    const pings = harmfulStudy(name, { branches: ["control", "@all\n<@U1>"] });
    desk.add([
      ...pings,
      ...["index", "A", "a", "__proto__"].flatMap((each) => liveStudy(each, { people: 2 })),
    ]);
    await desk.pass();
    const posts = desk.newPosts();
    assert.equal(posts.length, 2);
    for (const text of posts) assert.doesNotMatch(text, /[<>\n]|@(here|all)|\]\(|:\/\//);
    assert.match(posts[0], /&lt;!channel&gt;/);
    const pages = readdirSync(join(desk.out, "studies"));
    assert.deepEqual(
      [pages.length, pages.filter((page) => !/^[a-z\d_-]+\.html$/.test(page))],
      [5, []],
    );
    const files = readdirSync(desk.out, { recursive: true }).filter((path) =>
      statSync(join(desk.out, path)).isFile(),
    );
    const everything = files.map(desk.read).join("");
    assert.deepEqual(
      pings.filter(({ clientId }) => everything.includes(clientId)),
      [],
    );
  });

  it("shows only so many studies that nobody has named, and posts of none", async () => {
    const desk = await monitorDesk("a");
    desk.add(
      Array.from({ length: 80 }, (_, n) =>
        liveStudy(`forged-${n}`, { people: 4, age: 4, quiet: 2 }),
      ).flat(),
    );
    desk.add(liveStudy("a", { people: 1, age: 0.01 }));
    await desk.pass();
    assert.deepEqual(
      [desk.status().studies.length, desk.study("a").enrolled, desk.newPosts()],
      [51, 1, []],
    );
    assert.match(desk.problems(), /30 of the smallest/);
  });

  describe("rolls back", () => {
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

  describe("tells whether a study is running", () => {
    const stateOf = (desk, name) => [desk.study(name).state, desk.problems()];

    it("though it was revoked for a few", async () => {
      const desk = await monitorDesk();
      desk.plan("a", ROLLOUT_PLAN);
      desk.add([
        ...harmfulStudy("a"),
        ...liveStudy("a", { people: 40, enrolDays: 1, revokedAfter: 1.5 }),
      ]);
      await desk.pass();
      assert.match(stateOf(desk, "a").join(), /^running,"a" is doing harm/);
    });

    it("as soon as the config drops it, unless people go on enrolling", async () => {
      const desk = await monitorDesk("a");
      desk.add(liveStudy("a"));
      await desk.pass();
      await desk.sign({});
      await desk.pass();
      assert.deepEqual(stateOf(desk, "a"), ["retired", ""]);
      desk.add(liveStudy("a", { now: Date.now() + DAY, age: 0.5 }));
      await desk.pass(DAY);
      assert.match(stateOf(desk, "a").join(), /^running,No standby file covers "a"/);
    });

    it("after a kill switch, and rolls back only where people are still in it", async () => {
      const desk = await monitorDesk("obeyed", "skipped");
      const off = [{ value: false, force: true }];
      await desk.sign({ ...configWith("obeyed", "skipped"), flags: { obeyed: off, skipped: off } });
      desk.add(harmfulStudy("obeyed", { age: 4, enrolDays: 1, revokedAfter: 2 }));
      await desk.pass(DAY);
      assert.deepEqual([...stateOf(desk, "obeyed"), desk.revoked()], ["switched off", "", []]);
      assert.match(desk.read("index.html"), /obeyed&#34; is switched off by a forced rule/);
      desk.add(harmfulStudy("skipped"));
      await desk.pass();
      assert.deepEqual(desk.revoked(), ["skipped"]);
    });

    it("by its dates, and shows one that is open with nobody in it", async () => {
      const desk = await monitorDesk("later", "closed", "empty");
      const [from, until] = [Date.now() + 9 * DAY, Date.now() - 9 * DAY];
      const studies = {
        later: entryOn("x", { when: { from } }),
        closed: entryOn("y", { when: { until } }),
        empty: entryOn("z"),
      };
      await desk.sign({ studies }, "--force");
      desk.add(liveStudy("empty", { age: 40 }));
      await desk.pass(DAY);
      assert.deepEqual(
        desk.status().studies.map(({ state }) => state),
        ["over", "running", "planned"],
      );
      assert.match(desk.problems(), /^"empty" is still open, and gets no pings.*$/);
    });
  });

  it("says each kind of rule in plain words", async () => {
    const desk = await monitorDesk();
    const when = {
      browserVersion: { min: "120", max: "130" },
      traits: { plan: ["free", 2], days: { min: 7 } },
    };
    await desk.sign({
      flags: {
        a: [
          { value: "x", percent: 10 },
          { value: "y", percent: 30 },
        ],
        b: [{ value: true }, { value: false, force: true }],
        c: [
          { value: false, force: true, when: { from: "2099-01-01" } },
          { value: true, when },
        ],
        d: [{ value: true, when: { until: "2020-01-01" } }],
      },
    });
    await desk.pass();
    const lines = desk.read("index.html").match(/(?<=<li>).*?(?=<\/li>)/g);
    assert.deepEqual(
      lines.map((line) => line.replace(/<.*?>/g, "").replaceAll("&#34;", '"')),
      [
        "Kill switch Off for everyone.",
        "On for everyone. It decides for nobody while the rules above stand.",
        'Set to "x" for 10% of users.',
        'Set to "y" for 30% of users, less the share that a rule above takes.',
        "Everyone else has the default.",
        "Forced Off for everyone, from 1 Jan 2099 00:00 UTC.",
        'On for users whose browser version is at least 120 and below 130, plan is "free" or 2 and days is at least 7.',
        "Everyone else has the default.",
        "Everyone has the default.",
      ],
    );
  });

  describe("warns once", () => {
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
});
