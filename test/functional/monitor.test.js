// What the monitor decides and shows.
import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { waitFor } from "webext-study/testing";
import { newFolder } from "../support/addons.js";
import { cli, jsonReport } from "../support/cli.js";
import { stopAll } from "../support/collectors.js";
import { closeHosts } from "../support/hosts.js";
import {
  AB_PLAN,
  entryOn,
  harmfulStudy,
  liveStudy,
  ROLLOUT_PLAN,
} from "../support/live-studies.js";
import { assertPosts, configWith, monitorDesk } from "../support/monitor-desk.js";
import { DAY } from "../support/simulated.js";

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

  it("ends the passes of --every with 3 at --fail-on, once it has rolled back", async () => {
    const desk = await monitorDesk("a");
    desk.add(harmfulStudy("a"));
    const { code } = await desk.run({ every: "5", "fail-on": "harm" });
    assert.deepEqual([code, desk.revoked(), desk.newPosts().length], [3, ["a"], 2]);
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
});
