// How many withdrew from each branch, in both of the collector's stores and across their versions.
import assert from "node:assert/strict";
import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { newFolder } from "../support/addons.js";
import { cli, jsonReport, planOption } from "../support/cli.js";
import { start, stopAll, storedIn } from "../support/collectors.js";
import { crowd, planWith, rivalIn } from "../support/crowds.js";
import { deletionOf, life } from "../support/pings.js";
import { findPostgres, sql, startPostgres } from "../support/postgres.js";

const badge = (more) => life({ branch: "badge", ...more });
const routeFor = ([{ clientId, payload }]) =>
  `/v1/uninstall?study=trial&variation=${payload.branch}&who=${clientId}`;

/**
 * The report's withdrawal counts: the total, then the control branch's, then the badge branch's.
 */
async function withdrawnIn(store, ...flags) {
  const [{ withdrawn, branches }] = (await jsonReport(...store, ...flags)).studies;
  return [withdrawn, ...branches.map((branch) => branch.withdrawn)];
}

/**
 * @param open Makes a store, from the fixture of a version if given one, and returns its CLI
 * options.
 */
function countsWithdrawals(open, versions, firstWithCounts) {
  afterEach(stopAll);

  it("counts each client once, by whichever route and however often it withdraws", async () => {
    const store = await open();
    const collector = await start(...store);
    const [byPing, byUrl, byButton, byHand] = [life(), badge(), badge(), badge()];
    const tester = badge({ testing: true });
    await collector.post([life(), byPing, byUrl, byButton, byHand, tester].flat());
    await Promise.all([1, 2].map(() => collector.post([byPing, byPing, tester].map(deletionOf))));
    await fetch(`${collector.origin}${routeFor(byUrl)}&erase=1`);
    const page = await (await fetch(collector.origin + routeFor(byButton))).text();
    const action = /action="([^"]*)"/.exec(page)[1].replaceAll("&amp;", "&");
    await fetch(`${collector.origin}/v1/uninstall${action}`, { method: "POST" });
    await collector.stop();
    for (const pings of [byHand, byPing])
      await cli("erase", ...store, "--study", "trial", "--client", pings[0].clientId, "--yes");
    await (await start(...store)).post([byUrl, byHand].map(deletionOf));
    assert.deepEqual(await withdrawnIn(store), [5, 1, 3]);
    assert.deepEqual(await withdrawnIn(store, "--include-testing"), [5, 1, 4]);
  });

  it("makes the report decide `check` on a win, when uninstalls with erase=1 are uneven between branches", async () => {
    const store = await open();
    const collector = await start(...store);
    for (const [branch, leavers] of Object.entries({ control: 10, badge: 110 })) {
      const pings = crowd({ [branch]: { click: 700 } }, { weights: { control: 1, badge: 1 } });
      for (const part of [pings.slice(0, 2000), pings.slice(2000)]) await collector.post(part);
      for (const enter of pings.filter(({ seq }) => !seq).slice(-leavers))
        await fetch(`${collector.origin}${routeFor([enter])}&erase=1`);
    }
    const [study] = (await jsonReport(...store, ...planOption(planWith()))).studies;
    assert.deepEqual([rivalIn(study).verdict, study.decision], ["better", "check"]);
    assert.match(study.doubts[0], /^Withdrawals are uneven.*110 and 10/);
  });

  for (const version of versions) {
    const isCounted = version >= firstWithCounts;
    it(`keeps all pings of a version ${version} store, and counts new withdrawals by branch`, async () => {
      const store = await open(version);
      const before = await cli("export", ...store);
      assert.deepEqual(await withdrawnIn(store), isCounted ? [1, 0, 1] : [1, null, null]);
      const collector = await start(...store);
      const gone = badge().map((ping) => ({
        ...ping,
        clientId: "00000000-0000-4000-8000-000000000000",
      }));
      await collector.post([...gone, deletionOf(gone), deletionOf(badge())]);
      assert.deepEqual(await withdrawnIn(store), [2, 0, isCounted ? 2 : 1]);
      assert.deepEqual(await cli("export", ...store), before);
    });
  }
}

describe("the collector's withdrawal counts, in files", () => {
  let data;
  const COUNTS = "withdrawal-counts.log";
  function open(version) {
    data = newFolder();
    if (version) cpSync(`test/fixtures/data-${version}`, data, { recursive: true });
    return ["--data", data];
  }
  countsWithdrawals(open, [1, 2, 3], 2);

  it("stores counts with no client id or order of arrival, and adds to those in a gzipped file", async () => {
    const store = open(2);
    writeFileSync(join(data, `${COUNTS}.gz`), gzipSync(readFileSync(join(data, COUNTS))));
    rmSync(join(data, COUNTS));
    const collector = await start(...store);
    for (const pings of [life(), badge()]) await collector.post([deletionOf(pings)]);
    assert.equal(
      readFileSync(join(data, COUNTS), "utf8"),
      '{"study":"trial","branch":"badge","testing":false,"count":2}\n{"study":"trial","branch":"control","testing":false,"count":1}\n',
    );
    assert.deepEqual(await withdrawnIn(store), [3, 1, 2]);
  });

  it("still erases a client's pings if the count can't be written, and counts that withdrawal later", async () => {
    const store = open();
    const collector = await start(...store);
    const [leaver, stayer] = [badge(), life()];
    await collector.post([...leaver, ...stayer]);
    mkdirSync(join(data, COUNTS));
    assert.equal((await collector.post([deletionOf(leaver)])).status, 204);
    rmSync(join(data, COUNTS), { recursive: true });
    assert.equal(storedIn(data).length, stayer.length);
    await collector.post([deletionOf(life())]);
    assert.deepEqual(await withdrawnIn(store), [2, 1, 1]);
    assert.match(collector.log(), /in force, but isn't counted/);
  });
});

(findPostgres() ? describe : describe.skip)(
  "the collector's withdrawal counts, in PostgreSQL",
  () => {
    let postgres, url;
    before(async () => (postgres = await startPostgres()));
    after(() => postgres.stop());
    async function open(version) {
      url = await postgres.newDatabase();
      if (version) await sql(url, readFileSync(`test/fixtures/postgres-${version}.sql`, "utf8"));
      return ["--database-url", url];
    }
    countsWithdrawals(open, [1, 2, 3, 4], 3);

    it("keeps one correct row for a branch while two collectors count the same withdrawals at once", async () => {
      const store = await open();
      const collectors = await Promise.all([start(...store), start(...store)]);
      const requests = Array.from({ length: 40 }, () => [deletionOf(badge())]);
      await Promise.all(requests.flatMap((batch) => collectors.map(({ post }) => post(batch))));
      assert.deepEqual(
        await sql(url, "SELECT study, branch, testing, count FROM webext_study_withdrawal_counts"),
        [{ study: "trial", branch: "badge", testing: false, count: "40" }],
      );
    });

    it("still erases under a database role that can't migrate the schema, and counts once the owner has migrated it", async () => {
      const store = await open(2);
      await sql(
        url,
        `CREATE ROLE "a writer" LOGIN; GRANT SELECT, INSERT, DELETE ON ALL TABLES IN SCHEMA public TO "a writer"`,
      );
      const writer = await start("--database-url", url.replace("test@", "a%20writer@"));
      const leaver = badge();
      await writer.post(leaver);
      assert.equal((await writer.post([deletionOf(leaver)])).status, 204);
      assert.equal((await sql(url, "SELECT FROM webext_study_pings")).length, 9);
      assert.match(writer.log(), /run the collector once as a role that may/);
      await start(...store);
      await writer.post([deletionOf(badge())]);
      assert.deepEqual(await withdrawnIn(store), [3, 0, 1]);
    });
  },
);
