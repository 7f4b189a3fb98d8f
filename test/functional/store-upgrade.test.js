// Stores, journals and backups of the release 0959418, with that release's own command beside this one.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { cpSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { waitFor } from "webext-study/testing";
import { readJournal } from "../../build/node/data/folder.js";
import { describeTables, withdrawalRows } from "../../build/node/data/tables.js";
import { newFolder } from "../support/addons.js";
import { jsonReport } from "../support/cli.js";
import { ids, start, startWith, stopAll, storedIn } from "../support/collectors.js";
import { deletionOf, life } from "../support/pings.js";
import { hasRelease, releasedCommand } from "../support/releases.js";
import { fileStoreAt, inBothStores } from "../support/stores.js";

const named = (participantId) => life({ installed: { participantId } });
const newJournal = () => ["--journal", join(newFolder(), "withdrawals.log")];
let command;
function release(test) {
  if (!hasRelease("0959418")) test.skip();
  return (command ??= releasedCommand());
}
async function collectWithRelease(test, store, pings, ...words) {
  const old = await startWith(release(test), ...store.flags, ...words);
  await old.post(pings);
  await old.stop();
}
function backUpWithRelease(test, store) {
  const out = join(newFolder(), "backup");
  execFileSync(process.execPath, [release(test), "backup", ...store.flags, "--out", out]);
  return out;
}

function inEither(newStore) {
  it("restores the release's backup by the release's journal, and not by one made after a loss", async function () {
    const [store, journal, fresh] = [await newStore(), newJournal(), newJournal()];
    const [early, leaver, stayer] = [life(), life(), life()];
    const old = await startWith(release(this), ...store.flags, ...journal);
    await old.post([...leaver, ...stayer, deletionOf(early)]);
    const backup = backUpWithRelease(this, store);
    await old.post([deletionOf(leaver)]);
    await old.stop();
    await store.collect([], ...journal);
    assert.match((await store.run("erase", "--client", "c")).stderr, /no --journal is given/);
    assert.equal((await store.run("restore", backup)).code, 0);

    await store.lose();
    await store.collect([deletionOf(early)], ...fresh);
    assert.match((await store.run("restore", backup, ...fresh)).stderr, /nothing was restored/);
    assert.match((await store.run("restore", backup, ...journal)).stderr, /has no manifest/);
    assert.deepEqual(await store.ids(), ids(stayer));
  });

  it("refuses the release's new store that has taken the backup's withdrawal again, and warns of its journal", async function () {
    const [store, journal, early, leaver] = [await newStore(), newJournal(), life(), life()];
    await collectWithRelease(this, store, [...leaver, deletionOf(early)]);
    const backup = backUpWithRelease(this, store);
    await store.lose();
    await collectWithRelease(this, store, [deletionOf(early)], ...journal);
    assert.match((await store.run("restore", backup)).stderr, /nothing was restored/);
    assert.match(
      (await store.run("restore", backup, ...journal)).stderr,
      /only the backup's withdrawals \(1\) show/,
    );
  });

  it("restores the release's backup after an erasure in it, but not by a journal that is new", async function () {
    const [store, journal, fresh] = [await newStore(), newJournal(), newJournal()];
    const [erased, stayer] = [life(), life()];
    const sent = [...erased, ...stayer, ...life({ study: "over" }), deletionOf(life())];
    await collectWithRelease(this, store, sent, ...journal);
    const backup = fileStoreAt(backUpWithRelease(this, store));
    await store.collect([], ...journal);
    await collectWithRelease(this, fileStoreAt(), [deletionOf(life())], ...fresh);
    await backup.run("erase", "--study", "over", "--yes");
    await backup.run("erase", "--client", erased[0].clientId, ...fresh, "--yes");
    assert.equal((await store.run("restore", backup.data)).code, 0);
    await store.lose();
    assert.match(
      (await store.run("restore", backup.data, ...fresh)).stderr,
      /nothing was restored/,
    );
    assert.equal((await store.run("restore", backup.data, ...journal)).code, 0);
    assert.deepEqual(await store.ids(), ids(stayer));
  });

  it("opens the fixtures of the current formats", async () => {
    const [store, journal] = [await newStore(), newJournal()];
    cpSync("test/fixtures/journal-2.log", journal[1]);
    const { stderr } = await store.run("restore", "test/fixtures/backup-2", ...journal);
    assert.deepEqual([stderr, await store.ids()], ["", ids(storedIn("test/fixtures/data-3"))]);
    const fixture = await newStore();
    if (fixture.data) cpSync("test/fixtures/data-3", fixture.data, { recursive: true });
    else await fixture.sql(readFileSync("test/fixtures/postgres-4.sql", "utf8"));
    for (const each of [store, fixture])
      assert.deepEqual(
        (await each.thinnings()).map(({ study, clients }) => [study, clients]),
        [["earlier", 1]],
      );
  });
}

function files() {
  it("restores a backup that the release has erased from, with --allow-damaged", async function () {
    const [store, journal, erased, stayer] = [fileStoreAt(), newJournal(), life(), life()];
    await store.collect([...erased, ...stayer], ...journal);
    const backup = await store.backUp();
    const erase = ["erase", "--data", backup, "--client", erased[0].clientId, "--yes"];
    execFileSync(process.execPath, [release(this), ...erase]);
    await store.lose();
    assert.match((await store.run("restore", backup, ...journal)).stderr, /--allow-damaged/);
    await store.run("restore", backup, ...journal, "--allow-damaged");
    assert.deepEqual(await store.ids(), ids(stayer));
  });

  it("shares a marked journal with the release's collector, which adopts no mark", async function () {
    const [store, other, journal] = [fileStoreAt(), fileStoreAt(), newJournal()];
    await store.collect(life(), ...journal);
    const old = await startWith(release(this), ...other.flags, ...journal);
    assert.equal((await old.post([deletionOf(life())])).status, 204);
    const logs = [journal[1], join(other.data, "withdrawals.log")];
    for (const log of logs) assert.equal((await readJournal(log)).length, 1);
  });

  it("erases again what the release's collector has left unfinished in a folder that was checked", async function () {
    const [store, leaver, stayer] = [fileStoreAt(), life(), life()];
    await store.collect([...leaver, ...stayer, deletionOf(life())]);
    const path = join(store.data, "pings-000001.ndjson");
    const kept = join(newFolder(), "copy");
    cpSync(path, kept);
    await (await startWith(release(this), ...store.flags)).post([deletionOf(leaver)]);
    await stopAll();
    rmSync(path);
    cpSync(kept, path);
    await start(...store.flags);
    await waitFor("the erasure", async () => (await store.ids()).length === stayer.length);
  });
}

function postgres(newStore) {
  const NEEDLESS = [
    ["restore", "test/fixtures/backup-2"],
    ["erase", "--before", "2001-01-01", "--yes"],
    ["erase", "--inactive-days", "30000", "--yes"],
    ["erase", "--client", "unknown", "--yes"],
  ];
  for (const version of [1, 2, 3])
    it(`leaves tables of version ${version} unmigrated by a refused restore, or an erase that finds nothing`, async () => {
      const store = await newStore();
      await store.sql(readFileSync(`test/fixtures/postgres-${version}.sql`, "utf8"));
      const codes = [];
      for (const words of NEEDLESS) codes.push((await store.run(...words)).code);
      assert.deepEqual(codes, [1, 0, 0, 0]);
      assert.equal((await describeTables(store.sql)).version, version);
      assert.ok((await withdrawalRows(store.sql)).some(({ study }) => study === ""));
    });

  it("erases from the release's tables, on which its collector then starts again", async function () {
    const [store, person, stayer] = [await newStore(), named("p"), life()];
    await collectWithRelease(this, store, [...person, ...life({ study: "over" })]);
    await store.run("erase", "--participant", "p", "--yes");
    await store.run("erase", "--study", "over", "--yes");
    await collectWithRelease(this, store, [...person, ...stayer]);
    assert.deepEqual(await store.ids(), ids(stayer));
  });

  it("migrates while the release's collector writes, whose rows --participant then finds", async function () {
    const store = await newStore();
    const old = await startWith(release(this), ...store.flags);
    const sent = [];
    async function send(pings) {
      assert.equal((await old.post([...pings, deletionOf(life())])).status, 204);
      sent.push(pings);
    }
    await send(named("p"));
    let isMigrated = false;
    const migration = start(...store.flags).finally(() => (isMigrated = true));
    while (!isMigrated) await send(named("q"));
    assert.match((await migration).log(), /from schema 3 to 4/);
    await send(named("p"));
    const [{ branches }] = (await jsonReport(...store.flags, "--study", "trial")).studies;
    assert.equal(branches[0].withdrawn, sent.length);
    await store.run("erase", "--participant", "p", "--yes");
    assert.deepEqual(await store.ids(), ids(sent.slice(1, -1).flat()));
  });

  for (const fixture of [undefined, "postgres-2.sql", "postgres-3.sql"])
    it(`counts, thins and keeps a journal under a publication of all tables, from ${fixture ?? "no tables"}`, async () => {
      const store = await newStore();
      if (fixture) await store.sql(readFileSync(`test/fixtures/${fixture}`, "utf8"));
      await store.sql("CREATE PUBLICATION everything FOR ALL TABLES");
      const old = life({ study: "old" }).map((ping) => ({
        ...ping,
        creationDate: "2001-01-01T00:00Z",
      }));
      await store.seed(old);
      const collector = await start(...store.flags, ...newJournal(), "--retain-days", "3650");
      for (let n = 0; n < 2; n++) await collector.post([deletionOf(life({ study: "new" }))]);
      await waitFor("retention", async () => (await store.thinnings()).length);
      assert.deepEqual(
        await store.sql(
          `SELECT count FROM webext_study_withdrawal_counts WHERE study::text = '"new"'`,
        ),
        [{ count: "2" }],
      );
      assert.doesNotMatch(collector.log(), /"level":"(warn|error)"/);
    });

  it("collects under a role whose grants name only the older tables", async () => {
    const [store, leaver, stayer] = [await newStore(), life(), life()];
    await store.collect([]);
    await store.sql(`CREATE ROLE narrow LOGIN; GRANT SELECT, INSERT, DELETE
      ON webext_study_pings, webext_study_withdrawals, webext_study_withdrawal_counts TO narrow`);
    const url = store.databaseUrl.replace("test@", "narrow@");
    const collector = await start("--database-url", url, ...newJournal());
    await collector.post([...leaver, ...stayer, deletionOf(leaver)]);
    assert.deepEqual(await store.ids(), ids(stayer));
    assert.doesNotMatch(collector.log(), /"level":"(warn|error)"/);
  });

  it("collects under a role that may not migrate, which gets the new tables' grants from the owner", async () => {
    const store = await newStore();
    await store.sql(readFileSync("test/fixtures/postgres-3.sql", "utf8"));
    await store.sql(
      "CREATE ROLE writer LOGIN; GRANT SELECT, INSERT, DELETE ON ALL TABLES IN SCHEMA public TO writer",
    );
    const url = store.databaseUrl.replace("test@", "writer@");
    const writer = await start("--database-url", url, "--retain-days", "1", ...newJournal());
    await waitFor("the refusal", () => /can't record what retention removes/.test(writer.log()));
    const pings = life();
    assert.deepEqual([(await writer.post(pings)).status, (await store.ids()).length], [204, 11]);
    await store.sql("UPDATE webext_study_pings SET received_at = '2001-01-01' WHERE n <= 9");
    await start(...store.flags);
    await waitFor("retention", async () => (await store.thinnings()).length);
    assert.deepEqual(await store.ids(), ids(pings));
  });
}

inBothStores("an upgrade", inEither, { files, postgres });
