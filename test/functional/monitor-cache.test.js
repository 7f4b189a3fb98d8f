// The monitor analyses a study again only if its plan, its pings or its withdrawals have changed.
import assert from "node:assert/strict";
import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { waitFor } from "webext-study/testing";
import { etagOf } from "../../build/node/data/poll-counts.js";
import { cli } from "../support/cli.js";
import { start, stopAll } from "../support/collectors.js";
import { closeHosts } from "../support/hosts.js";
import { AB_PLAN, harmfulStudy, liveStudy } from "../support/live-studies.js";
import { monitorDesk } from "../support/monitor-desk.js";
import { deletionOf } from "../support/pings.js";
import { findPostgres, sql, startPostgres } from "../support/postgres.js";

/** @param newStore Resolves with the name of the store's option, and its value. */
function analysesOnlyChanges(newStore) {
  afterEach(() => Promise.all([stopAll(), closeHosts()]));

  it("leaves a finished study alone until its plan, pings or withdrawals change", async () => {
    const desk = await monitorDesk("a");
    const [option, value] = await newStore(desk);
    const store = [`--${option}`, value];
    const collector = await start(...store, "--config", desk.config);
    const post = async (pings) => assert.equal((await collector.post(pings)).status, 204);
    const analysed = async () => {
      const { code, stderr } = await desk.run({ data: undefined, [option]: value });
      assert.equal(code, 0, stderr);
      return desk.status().analysed;
    };
    const old = liveStudy("old", { people: 40, age: 40 });
    desk.plan("old", AB_PLAN);
    await post([...old, ...liveStudy("a", { people: 40 })]);
    assert.deepEqual(await analysed(), ["a", "old"]);
    const written = () => statSync(join(desk.out, "studies/old.html")).mtimeMs;
    const [before, at] = [desk.study("old"), written()];

    await post(harmfulStudy("a", { people: 200 }));
    assert.deepEqual(
      [await analysed(), desk.study("old"), written(), desk.revoked()],
      [["a"], before, at, ["a"]],
    );
    desk.plan("old", { ...AB_PLAN, windowDays: 2 });
    assert.deepEqual(await analysed(), ["old"]);
    await post(liveStudy("old", { people: 1, age: 40 }));
    assert.deepEqual([await analysed(), desk.study("old").enrolled], [["old"], 41]);
    await post([deletionOf(old)]);
    assert.deepEqual([await analysed(), desk.study("old").enrolled], [["old"], 40]);
    await post([deletionOf(liveStudy("old", { people: 1 }))]);
    assert.deepEqual(await analysed(), ["old"]);
    assert.match(desk.read("studies/old.html"), /withdrew and were erased: 2/);

    await fetch(`${collector.origin}/config.json`, {
      headers: { "if-none-match": `"${etagOf(readFileSync(desk.config))}"` },
    });
    await collector.stop();
    rmSync(join(desk.out, "studies/old.html"));
    assert.deepEqual([await analysed(), desk.status().config.reach], [[], 1]);
    assert.match(desk.read("studies/old.html"), /40 enrolled/);

    rmSync(join(desk.plans, "old.json"));
    await cli("erase", ...store, "--study", "old", "--yes");
    await analysed();
    assert.deepEqual(
      readdirSync(desk.out, { recursive: true }).filter((path) => /old/.test(path)),
      [],
    );
  });
}

describe("the monitor, on files,", () => {
  analysesOnlyChanges((desk) => ["data", desk.data]);

  it("notices an edit that keeps a file's size, and not its gzipping", async () => {
    const desk = await monitorDesk("a");
    const path = desk.add(liveStudy("a"));
    await desk.pass();
    writeFileSync(path, readFileSync(path, "utf8").replace('"saved"', '"crash"'));
    await desk.pass();
    assert.deepEqual(desk.status().analysed, ["a"]);
    writeFileSync(`${path}.gz`, gzipSync(readFileSync(path)));
    rmSync(path);
    await desk.pass();
    assert.deepEqual(desk.status().analysed, []);
  });

  it("makes a damaged cache anew", async () => {
    const desk = await monitorDesk("a");
    desk.add(liveStudy("a"));
    await desk.pass();
    writeFileSync(join(desk.out, ".monitor/cache/study-a.json"), '{"install":');
    await desk.pass();
    assert.deepEqual([desk.status().analysed, desk.problems()], [["a"], ""]);
  });
});

(findPostgres() ? describe : describe.skip)("the monitor, on PostgreSQL,", () => {
  let postgres;
  before(async () => (postgres = await startPostgres()));
  analysesOnlyChanges(async () => ["database-url", await postgres.newDatabase()]);
  after(() => postgres.stop());

  it("notices that old rows were erased by hand, which is no withdrawal", async () => {
    const [desk, url] = [await monitorDesk(), await postgres.newDatabase()];
    const collector = await start("--database-url", url);
    await collector.post(liveStudy("old", { people: 40, age: 40 }));
    await sql(url, "ALTER TABLE webext_study_pings ALTER n RESTART WITH 1000000");
    await collector.post(liveStudy("new", { people: 4 }));
    const analysed = async () => (await desk.pass(0, { databaseUrl: url }), desk.status().analysed);
    assert.deepEqual([await analysed(), await analysed()], [["new", "old"], []]);
    await sql(url, "DELETE FROM webext_study_pings WHERE n = 300");
    await waitFor("the server's statistics", async () => `${await analysed()}` === "old");
  });

  it("reads the tables of the first release, with only the right to read", async () => {
    const [desk, url] = [await monitorDesk(), await postgres.newDatabase()];
    await sql(url, readFileSync("test/fixtures/postgres-1.sql", "utf8"));
    await sql(
      url,
      "CREATE ROLE reader LOGIN; GRANT SELECT ON ALL TABLES IN SCHEMA public TO reader",
    );
    const { code, stderr } = await desk.run({
      data: undefined,
      "database-url": url.replace("test@", "reader@"),
    });
    const { studies } = JSON.parse((await cli("report", "--database-url", url, "--json")).stdout);
    const enrolled = ({ branches }) => branches.reduce((sum, branch) => sum + branch.enrolled, 0);
    assert.deepEqual([code, stderr, studies.length > 0], [0, "", true]);
    assert.deepEqual(
      desk.status().studies.map((each) => each.enrolled),
      studies.map(enrolled),
    );
  });
});
