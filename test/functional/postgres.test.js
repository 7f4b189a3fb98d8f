import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import pg from "pg";
import { waitFor } from "webext-study/testing";
import { newFolder } from "../support/addons.js";
import { cli, folderWith, jsonReport, planOption } from "../support/cli.js";
import { ids, start, stopAll, unitEnvironment } from "../support/collectors.js";
import { CLICKED, crowd, rivalIn } from "../support/crowds.js";
import { deletionOf, life } from "../support/pings.js";
import {
  findPgBouncer,
  findPostgres,
  sql,
  startPostgres,
  startRelay,
} from "../support/postgres.js";

const RELEASE = readFileSync("test/fixtures/postgres-1.sql", "utf8");

(findPostgres() ? describe : describe.skip)("collect with PostgreSQL", () => {
  let postgres, url, store;
  before(async () => (postgres = await startPostgres()));
  beforeEach(async () => (store = ["--database-url", (url = await postgres.newDatabase())]));
  afterEach(stopAll);
  after(() => postgres.stop());
  const stored = async () => ids(await sql(url, "SELECT id FROM webext_study_pings"));
  async function inOpenTransaction(statement, work) {
    const client = new pg.Client(url);
    await client.connect();
    await client.query(`BEGIN; ${statement}`);
    return work().finally(() => client.end());
  }

  it("lets two collectors share repeats and erasures, and gives the same results as files", async () => {
    const [a, b] = await Promise.all([start(...store), start(...store)]);
    const study = "'; DROP TABLE webext_study_pings; --\u0000";
    const stayers = Array.from({ length: 1100 }, (_, n) =>
      life({
        study,
        branch: n % 2 ? "control" : "badge",
        data: [{ n: `${n}`, text: "\u0000\ud800" }],
        ending: "expired",
      }),
    ).flat();
    const leavers = Array.from({ length: 100 }, () => life({ study }));
    const replies = await Promise.all([
      ...[0, 2000, 4000].flatMap((at) => [
        a.post(stayers.slice(at, at + 2000)),
        b.post(stayers.slice(at, at + 2000).reverse()),
      ]),
      ...leavers.flatMap((pings) => [a.post(pings), b.post([deletionOf(pings)]), a.post(pings)]),
    ]);
    assert.deepEqual([...new Set(replies.map(({ status }) => status))], [204]);

    const rows = await sql(
      url,
      "SELECT id, ping->'payload'->'data'->'attributes'->>'text' FROM webext_study_pings",
    );
    assert.deepEqual(ids(rows), ids(stayers));

    const data = folderWith([...stayers, ...leavers.map(deletionOf)]);
    assert.deepEqual(
      await jsonReport(...store, "--metric", "n"),
      await jsonReport("--data", data, "--metric", "n"),
    );
    assert.equal((await cli("export", ...store)).stdout.split("\r\n").length, stayers.length + 2);
  });

  it("migrates the tables of schema 1 whole, without holding up a collector that writes to them", async () => {
    await sql(url, RELEASE);
    const before = await cli("export", ...store, "--study", "trial");
    assert.match(before.stdout, /a\0b/);
    const [late] = life({ study: "other" });
    const insertAsRelease = (ping) =>
      sql(url, "INSERT INTO webext_study_pings (id, participant, ping) VALUES ($1, 'x', $2)", [
        ping.id,
        JSON.stringify(ping),
      ]);
    let starting;
    await inOpenTransaction("DELETE FROM webext_study_pings WHERE false", async () => {
      starting = start(...store);
      await waitFor(
        "the migration to want the table",
        async () =>
          (
            await sql(
              url,
              "SELECT FROM pg_stat_activity WHERE query LIKE '%ADD study%' AND pid <> pg_backend_pid()",
            )
          ).length,
      );
      await insertAsRelease(late);
    });
    const collector = await starting;
    assert.deepEqual(await cli("export", ...store, "--study", "trial"), before);
    assert.deepEqual(
      await sql(
        url,
        `SELECT study, count(received_at)::int, count(ping->>'type')::int AS typed FROM webext_study_pings GROUP BY 1 ORDER BY 1`,
      ),
      [
        { study: "other", count: 1, typed: 1 },
        { study: "trial", count: 8, typed: 8 },
      ],
    );
    await insertAsRelease(life({ study: "other" })[0]);
    assert.equal(
      (await jsonReport(...store, "--study", "other")).studies[0].branches[0].entered,
      2,
    );
    await collector.post([{ ...life()[0], clientId: "00000000-0000-4000-8000-000000000000" }]);
    assert.equal((await stored()).length, 10);
  });

  it("changes nothing in tables of schema 1 for an erase without --yes", async () => {
    await sql(url, RELEASE);
    const state = () =>
      sql(
        url,
        "SELECT *, xmin::text, obj_description(tableoid) FROM webext_study_pings ORDER BY n",
      );
    const before = await state();
    const { code, stdout } = await cli("erase", ...store, "--study", "trial");
    assert.deepEqual(
      [code, stdout, await state()],
      [1, 'To remove from "trial": 8 pings\n', before],
    );
    assert.equal((await cli("erase", ...store, "--study", "trial", "--yes")).code, 0);
    assert.deepEqual(await stored(), []);
  });

  it("stores in the database under the systemd unit, by either variable", async () => {
    const pings = { DATABASE_URL: life(), WEBEXT_STUDY_DATABASE_URL: life() };
    for (const [name, batch] of Object.entries(pings))
      await (await start({ env: { ...unitEnvironment(newFolder()), [name]: url } })).post(batch);
    assert.deepEqual(await stored(), ids(Object.values(pings).flat()));
  });

  for (const [tables, fixture] of Object.entries({ "no tables": "", "schema 1": RELEASE })) {
    it(`starts three at once on ${tables}, through PgBouncer in transaction mode`, async function () {
      if (!findPgBouncer()) this.skip();
      await sql(url, fixture);
      const pooler = await postgres.startPooler();
      try {
        const pooled = ["--database-url", pooler.urlFor(url)];
        await Promise.all([1, 2, 3, 4].map(() => sql(pooled[1], "SELECT pg_sleep(0.1)")));
        const collectors = await Promise.all([1, 2, 3].map(() => start(...pooled)));
        const [leaver, stayer] = [life({ study: "new" }), life({ study: "new" })];
        for (const [n, pings] of [leaver, stayer, [deletionOf(leaver)]].entries())
          assert.equal((await collectors[n].post(pings)).status, 204);
        const [{ withdrawn, branches }] = (await jsonReport(...pooled, "--study", "new")).studies;
        assert.deepEqual([withdrawn, branches[0].entered], [1, 1]);
        await stopAll();
        assert.deepEqual(await sql(url, "SELECT FROM pg_locks WHERE locktype = 'advisory'"), []);
      } finally {
        await stopAll();
        await pooler.stop();
      }
    });
  }

  it("names the mend for each failure of TLS, and connects as the manual says", async () => {
    const { port, ca } = await postgres.useTls();
    const at = (host, query) => `postgresql://test@${host}:${port}/postgres?${query}`;
    const [, manual] = /postgres:\/\/\S+\?(sslmode\S+=)\S+/.exec(
      readFileSync("docs/collecting.md", "utf8"),
    );
    try {
      for (const [address, mend] of [
        [at("localhost", "sslmode=require"), /add sslmode=verify-full&sslrootcert=/],
        [at("localhost", ""), /Add sslmode=verify-full/],
      ])
        await assert.rejects(start("--database-url", address), mend);
      const collector = await start("--database-url", at("localhost", manual + ca));
      assert.equal((await collector.post(life())).status, 204);
    } finally {
      await postgres.restart();
    }
  });

  it("takes a final look on the rows as they stood", async () => {
    const pings = crowd({ control: { size: 50, click: 10 }, b: { size: 50, click: 30 } });
    const collector = await start(...store);
    await collector.post(pings);
    const date = new Date().toISOString();
    await waitFor("a later time", () => Date.now() > Date.parse(date) + 1);
    await collector.post(crowd({ control: { size: 50, click: 50 }, b: { size: 50 } }));
    const plan = planOption({ finalLook: { date }, metrics: [CLICKED] });
    const { n, finalInterval } = rivalIn((await jsonReport(...store, ...plan)).studies[0]);
    assert.deepEqual([n, finalInterval[0] > 0], [100, true]);
  });

  it("starts during a long DELETE, and as a role that doesn't own the tables", async () => {
    const first = await start(...store);
    await sql(
      url,
      "CREATE ROLE writer LOGIN; GRANT SELECT, INSERT, DELETE ON ALL TABLES IN SCHEMA public TO writer",
    );
    await inOpenTransaction("DELETE FROM webext_study_pings", async () => {
      const second = await start("--database-url", url.replace("test@", "writer@"));
      for (const collector of [first, second])
        assert.deepEqual(
          [(await collector.post(life())).status, await collector.health()],
          [204, 200],
        );
    });
  });

  it("refuses a LATIN1 database, and a newer schema", async () => {
    const latin = await postgres.newDatabase("ENCODING 'LATIN1' TEMPLATE template0");
    await assert.rejects(start("--database-url", latin), /encoding is LATIN1/);
    await sql(url, `${RELEASE}; COMMENT ON TABLE webext_study_pings IS 'webext-study schema 5'`);
    await assert.rejects(start(...store), /schema 5: update webext-study/);
  });

  it("takes four batches of thousands of clients at once", async () => {
    const collector = await start(...store);
    const tiny = (type) => (_, n) => ({
      id: `${type}${n}`,
      type: type < 2 ? "shield-study" : "deletion-request",
      creationDate: "2027-01-01T00:00Z",
      clientId: `${type}c${n}`,
      seq: 0,
      payload: { study_name: "s", branch: "a", data: {} },
    });
    const replies = await Promise.all(
      [0, 1, 2, 3].map((type) => collector.post(Array.from({ length: 5500 }, tiny(type)))),
    );
    assert.deepEqual(
      [replies.map(({ status }) => status), (await stored()).length],
      [Array(4).fill(204), 11_000],
    );
  });

  it("is unhealthy while the database is read-only or down, and well again after", async () => {
    const collector = await start(...store);
    await postgres.restart("-c", "default_transaction_read_only=on");
    assert.deepEqual([await collector.health(), await collector.health()], [503, 503]);
    await postgres.kill();
    assert.equal((await collector.post(life())).status, 503);
    assert.match(
      (await cli("report", ...store)).stderr,
      /^webext-study: can't connect to PostgreSQL/,
    );
    await postgres.restart();
    assert.deepEqual([(await collector.post(life())).status, await collector.health()], [204, 200]);
  });

  it("recovers from connections that go silent, and stops in spite of them", async () => {
    const relay = await startRelay(url);
    try {
      const collector = await start("--database-url", relay.url);
      await Promise.all(Array.from({ length: 8 }, () => collector.post([deletionOf(life())])));
      relay.silence();
      const pings = life();
      assert.equal((await collector.post(pings)).status, 503);
      assert.deepEqual([(await collector.post(pings)).status, await stored()], [204, ids(pings)]);
      relay.silence();
      assert.equal(await collector.stop(), 0);
    } finally {
      relay.close();
    }
  });

  it("erases by client, study and date beside a running collector", async () => {
    const collector = await start(...store);
    const [leaver, stayer, other] = [life(), life(), life({ study: "other" })];
    await collector.post([...leaver, ...stayer, ...other]);
    const erase = (...flags) => cli("erase", ...store, ...flags);
    const { code, stdout } = await erase("--client", leaver[0].clientId);
    assert.deepEqual(
      [code, stdout, (await stored()).length],
      [1, 'To remove from "trial": 2 pings\n', 6],
    );
    await erase("--client", leaver[0].clientId, "--yes");
    await collector.post(leaver);
    await erase("--study", "other", "--yes");
    await erase("--before", "2001-01-01", "--yes");
    assert.deepEqual(await stored(), ids(stayer));
    await erase("--before", "2199-01-01", "--yes");
    assert.deepEqual(await stored(), []);
  });
});
