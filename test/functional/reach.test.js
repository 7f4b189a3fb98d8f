// `collect --config`: serving the signed config, and counting who holds it.
import assert from "node:assert/strict";
import { mkdirSync, readdirSync, readFileSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import pg from "pg";
import { waitFor } from "webext-study/testing";
import { fileStore } from "../../build/node/collector/file-store.js";
import { pollFiles } from "../../build/node/collector/poll-files.js";
import { postgresStore } from "../../build/node/collector/postgres-store.js";
import { etagOf, periodOf, reachOf } from "../../build/node/data/poll-counts.js";
import { newFolder } from "../support/addons.js";
import { inBrowsers } from "../support/browsers.js";
import { cli, jsonReport } from "../support/cli.js";
import { start, stopAll } from "../support/collectors.js";
import { DEFAULTS, KEY, KILL, signedBy, signingDesk } from "../support/flags.js";
import { life } from "../support/pings.js";
import { findPostgres, sql, startPostgres } from "../support/postgres.js";
import { hasRelease, releasedLibrary } from "../support/releases.js";
import { DAY, MINUTE } from "../support/simulated.js";

let path;
const serve = (...args) => start("--config", path, "--metrics-port", "0", ...args);
const poll = ({ origin }, etag, method = "GET") =>
  fetch(`${origin}/config.json`, { method, headers: etag ? { "if-none-match": etag } : {} });

/** Resolves with the file's ETag. */
async function publish(sequence, config = KILL) {
  const file = await signedBy([KEY], sequence, config);
  writeFileSync(path, file);
  return `"${etagOf(file)}"`;
}
const serves = (collector, etag) =>
  waitFor(
    "the new file",
    async () => (await poll(collector, null, "HEAD")).headers.get("etag") === etag,
    5000,
  );

async function countsOf(collector) {
  const text = await collector.metrics();
  const metric = (name) => Number(text.split(`\nwebext_study_config_${name} `)[1].split("\n")[0]);
  const counts = ["current", "older", "none"].map((held) => [
    held,
    metric(`polls_total{held="${held}"}`),
  ]);
  return { ...Object.fromEntries(counts), reach: metric("reach") };
}

function withConfigFile() {
  beforeEach(() => (path = join(newFolder(), "config.json")));
  afterEach(stopAll);
}

describe("collect --config", () => {
  withConfigFile();
  let data;
  beforeEach(() => (data = ["--data", newFolder()]));

  it("serves the file as it is, with headers that verify finds nothing wrong with", async () => {
    const desk = await signingDesk();
    await desk.sign(KILL);
    path = desk.out;
    const collector = await serve(...data);
    const url = `${collector.origin}/config.json`;
    const { code, stderr } = await cli("verify", url, "--key", desk.publicKey("a"));
    assert.deepEqual(
      [code, stderr, await (await fetch(`${url}?v=2`)).text()],
      [0, "", desk.file()],
    );
    const unchanged = await poll(collector, `"${etagOf(desk.file())}"`);
    assert.deepEqual(
      [unchanged.status, unchanged.headers.get("access-control-allow-origin")],
      [304, "*"],
    );
    assert.equal((await poll(collector, null, "PUT")).status, 405);
  });

  it("notices a new file that has the old one's size and date", async () => {
    await publish(1);
    utimesSync(path, 1, 1);
    const collector = await serve(...data);
    const etag = await publish(2);
    utimesSync(path, 1, 1);
    await serves(collector, etag);
  });

  it("keeps the last good file, and says why, until there is a good one again", async () => {
    const etag = await publish(2);
    const good = readFileSync(path, "utf8");
    const collector = await serve(...data);
    for (const [spoil, why] of [
      [() => writeFileSync(path, good.slice(0, 100)), "is not a file from"],
      [() => rmSync(path), "ENOENT"],
      [async () => writeFileSync(path, await signedBy([KEY], 3, { study: "a" })), "is a recipe"],
      [() => writeFileSync(path, good.padEnd(262_145)), "larger than"],
      [() => (rmSync(path), mkdirSync(path)), 'it is not a file"'],
    ]) {
      await spoil();
      await waitFor(why, () => collector.log().includes(why));
      assert.deepEqual(
        [await (await poll(collector)).text(), await collector.health()],
        [good, 200],
      );
      assert.equal((await poll(collector, etag)).status, 304);
    }
    rmSync(path, { recursive: true });
    await serves(collector, await publish(1));
    await waitFor("the warning", () => /clients that hold 2 will refuse/.test(collector.log()));
  });

  it("doesn't start with a file that is missing or isn't signed", async () => {
    await assert.rejects(serve(...data), /can't serve the config .*ENOENT/);
    writeFileSync(path, JSON.stringify(KILL));
    await assert.rejects(serve(...data), /is not a file from "webext-study sign"/);
  });

  it("takes an ETag that a compressing proxy has marked for its own", async () => {
    const etag = await publish(1);
    const collector = await serve(...data);
    for (const held of [`W/${etag}`, etag.replace(/"$/, '-gzip"'), `"other", ${etag}`])
      assert.equal((await poll(collector, held)).status, 304);
  });

  it("stores only a few made-up ETags, and no text that a client chose", async () => {
    const etag = await publish(1);
    const collector = await serve(...data);
    for (let n = 0; n < 100; n++) await poll(collector, `"${etagOf(`${n}`)}"`);
    for (const held of ['"my-own-id"', etag]) await poll(collector, held);
    assert.deepEqual(await countsOf(collector), {
      current: 1,
      older: 101,
      none: 0,
      reach: 1 / 102,
    });
    const stored = readdirSync(data[1])
      .filter((name) => name.startsWith("config-polls"))
      .map((name) => readFileSync(join(data[1], name), "utf8"))
      .join("");
    // The polls may fall into two periods.
    assert.ok(stored.split("\n").length <= 2 * 22 + 1 && !stored.includes("my-own-id"), stored);
  });

  it("leaves the pings' rate to the pings", async () => {
    await publish(1);
    const collector = await serve(...data, "--rate", "1");
    const polls = await Promise.all(Array.from({ length: 30 }, () => poll(collector)));
    assert.ok(polls.some(({ status }) => status === 429));
    assert.equal((await collector.post(life())).status, 204);
  });
});

/** @param newStore Resolves with the options for an empty store, and the function that opens it. */
function countsPolls(newStore, collectors) {
  withConfigFile();

  it("counts polls by what they hold, and gives the reach over all collectors and restarts", async () => {
    const [options] = await newStore();
    const old = await publish(1);
    const all = await Promise.all(Array.from({ length: collectors }, () => serve(...options)));
    assert.deepEqual(await countsOf(all[0]), { current: 0, older: 0, none: 0, reach: NaN });
    for (const held of [null, old]) await Promise.all(all.map((each) => poll(each, held)));
    const current = await publish(2);
    for (const each of all) await serves(each, current);
    await Promise.all(all.flatMap((each) => [old, old, current].map((held) => poll(each, held))));
    await poll(all.at(-1), current);
    await all[0].post(life());

    const reach = (collectors + 1) / (4 * collectors + 1);
    await waitFor("the counts of all", async () => (await countsOf(all[0])).reach === reach);
    assert.deepEqual(await countsOf(all.at(-1)), { current: 3, older: 2, none: 1, reach });
    await poll(all[0], current);
    await stopAll();
    assert.equal(
      (await countsOf(await serve(...options))).reach,
      (collectors + 2) / (4 * collectors + 2),
    );
    assert.equal((await jsonReport(...options)).studies.length, 1);
  });

  it("keeps counts for 30 days, and takes the reach from the config's own period", async () => {
    const [options, open] = await newStore();
    const served = (await publish(1, { ...KILL, pollMinutes: 10 })).slice(1, -1);
    const countAt = (age, held) => ({ period: periodOf(Date.now() - age), served, held, count: 2 });
    const counts = [32 * DAY, 29 * DAY, 30 * MINUTE].map((age) => countAt(age, "other"));
    const recent = countAt(0, served);
    const store = await open();
    try {
      for (const each of [...counts, recent, recent]) await store.polls.add([each]);
      assert.deepEqual(await store.polls.since(periodOf(0)), [
        ...counts.slice(1),
        { ...recent, count: 4 },
      ]);
    } finally {
      await store.close();
    }
    assert.equal((await countsOf(await serve(...options))).reach, 1);
  });
}

describe("the polls' counts in their first format", () => {
  it("give the reach of the file whose text is 2", async () => {
    const counts = await pollFiles("test/fixtures/polls-1").since("2027-01-02T08:05:00.000Z");
    assert.equal(reachOf(counts, etagOf("2")), 0.25);
  });
});

describe("the reach, on files,", () =>
  countsPolls(() => {
    const folder = newFolder();
    return [["--data", folder], () => fileStore(folder, assert.fail)];
  }, 1));

(findPostgres() ? describe : describe.skip)("the reach, on PostgreSQL with two collectors,", () => {
  let postgres;
  before(async () => (postgres = await startPostgres()));
  after(() => postgres.stop());
  countsPolls(async () => {
    const url = await postgres.newDatabase();
    return [["--database-url", url], () => postgresStore(url, () => {})];
  }, 2);

  it("holds up no ping or poll while its table is locked, and loses no count", async () => {
    const url = await postgres.newDatabase();
    const etag = await publish(1);
    const collector = await serve("--database-url", url);
    await countsOf(collector);
    const client = new pg.Client(url);
    await client.connect();
    await client.query("BEGIN; LOCK webext_study_config_polls");
    await poll(collector, etag);
    await Promise.all(Array.from({ length: 15 }, collector.metrics));
    await waitFor("a failed save", () => collector.log().includes("can't store the counts"));
    const answers = [await collector.post(life()), await poll(collector, etag)];
    assert.deepEqual(
      answers.map(({ status }) => status),
      [204, 304],
    );
    const waiting = "SELECT FROM pg_locks WHERE NOT granted";
    assert.ok((await sql(url, waiting)).length <= 4);
    await client.end();
    await collector.stop();
    const total = "SELECT sum(count)::int FROM webext_study_config_polls";
    assert.deepEqual(await sql(url, total), [{ sum: 2 }]);
  });

  it("serves under a role that may not make its table, and counts once the owner has", async () => {
    const url = await postgres.newDatabase();
    await sql(url, readFileSync("test/fixtures/postgres-3.sql", "utf8"));
    await sql(
      url,
      "CREATE ROLE writer LOGIN; GRANT SELECT, INSERT, DELETE ON ALL TABLES IN SCHEMA public TO writer",
    );
    const etag = await publish(1);
    const writer = await serve("--database-url", url.replace("test@", "writer@"));
    await poll(writer, etag);
    assert.deepEqual(await countsOf(writer), { current: 1, older: 0, none: 0, reach: NaN });
    await waitFor("the advice", () =>
      writer.log().includes("run the collector once with --config"),
    );
    await countsOf(await serve("--database-url", url));
    await waitFor("the count", async () => (await countsOf(writer)).reach === 1);
  });
});

const RELEASE = "0959418";

for (const release of [RELEASE, undefined]) {
  inBrowsers(`the polls of ${release ? `the release ${release}'s` : "today's"} add-on`, (t) => {
    withConfigFile();

    it("are counted by the file that they hold", async function () {
      if (release && !hasRelease(release)) this.skip();
      await publish(1, { flags: {} });
      const collector = await serve("--data", newFolder());
      const remote = { url: `${collector.origin}/config.json`, publicKeys: [KEY.publicKey] };
      await t.launch({
        background: ({ lib, actions, data }) => Object.assign(actions, lib.createFlags(data)),
        data: { defaults: DEFAULTS, remote },
        files: release && { "lib.js": releasedLibrary(release, "src/addon/flags.ts") },
      });
      await waitFor("the first poll", async () => (await countsOf(collector)).none);
      await t.act("refresh");
      assert.deepEqual(await countsOf(collector), { current: 1, older: 0, none: 1, reach: 1 });

      await serves(collector, await publish(2));
      assert.deepEqual(await t.act("refresh"), { changed: true, error: null });
      await t.browser.stopBackground();
      await t.act("refresh");
      assert.deepEqual(await countsOf(collector), { current: 2, older: 1, none: 1, reach: 1 / 3 });
      assert.equal(await t.act("get", "toolbar"), false);
    });
  });
}
