// A backup is whole or refused, and is restored only where later withdrawals are known.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import {
  appendFileSync,
  chmodSync,
  cpSync,
  existsSync,
  linkSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { waitFor } from "webext-study/testing";
import { newFolder } from "../support/addons.js";
import { CLI, cli, folderWith, ndjson } from "../support/cli.js";
import { everythingIn, ids, storedIn } from "../support/collectors.js";
import { deletionOf, life } from "../support/pings.js";
import { startPostgres } from "../support/postgres.js";
import { databaseAt, fileStoreAt, inBothStores, inFiles } from "../support/stores.js";

const PINGS = "pings-000001.ndjson";
const REFUSED = /nothing was restored/;
const newJournal = () => ["--journal", join(newFolder(), "withdrawals.log")];

function copyOf(folder) {
  const copy = join(newFolder(), "copy");
  cpSync(folder, copy, { recursive: true });
  return copy;
}
const edit = (path, change) => writeFileSync(path, change(readFileSync(path, "utf8")));
const madeIn = (store) =>
  store.data ? readdirSync(store.data) : store.sql("SELECT FROM pg_stat_user_tables");

function guards(newStore) {
  it("refuses a new store and journal, though they have taken the backup's own withdrawal and pings", async () => {
    const [store, journal] = [await newStore(), newJournal()];
    const [early, stayer] = [life(), life()];
    const sent = [...stayer, deletionOf(early)];
    await store.collect(sent, ...journal);
    const backup = await store.backUp();
    await store.lose();
    rmSync(journal[1]);
    await store.collect(sent, ...journal);
    const plain = copyOf(backup);
    for (const name of ["manifest.json", "folder.json"]) rmSync(join(plain, name));
    for (const folder of [copyOf(backup), plain])
      assert.match((await store.run("restore", folder, ...journal)).stderr, REFUSED);
    cpSync(join(backup, "withdrawals.log"), journal[1]);
    assert.match((await store.run("restore", backup, ...journal)).stderr, REFUSED);
  });

  it("takes a copy of a journal in which nobody has withdrawn, also for the restored store's backups", async () => {
    const [store, journal, moved, stayer] = [await newStore(), newJournal(), newJournal(), life()];
    await store.collect(stayer, ...journal);
    writeFileSync(
      moved[1],
      `\uFEFF${readFileSync(journal[1])}`.replaceAll("\n", "\r\n"),
      "utf16le",
    );
    for (let loss = 0; loss < 2; loss++) {
      const backup = await store.backUp();
      await store.lose();
      const { code, stderr } = await store.run("restore", backup, ...moved);
      assert.deepEqual([code, stderr, await store.ids()], [0, "", ids(stayer)]);
    }
  });

  it("takes a journal that was made anew from a store that lasted", async () => {
    const [store, journal, leaver, stayer] = [await newStore(), newJournal(), life(), life()];
    await store.collect([...leaver, ...stayer], ...journal);
    const backup = await store.backUp();
    await store.collect([deletionOf(leaver)], ...journal);
    rmSync(journal[1]);
    await store.collect([], ...journal);
    await store.lose();
    await store.run("restore", backup, ...journal);
    assert.deepEqual(await store.ids(), ids(stayer));
  });

  it("refuses a store that has lost just its pings and withdrawals", async () => {
    const [store, leaver] = [await newStore(), life()];
    await store.collect(leaver);
    const backup = await store.backUp();
    await store.collect([deletionOf(leaver)]);
    if (store.data) rmSync(join(store.data, "withdrawals.log"));
    else await store.sql("TRUNCATE webext_study_pings, webext_study_withdrawals");
    assert.match((await store.run("restore", backup)).stderr, REFUSED);
  });

  it("takes a journal that lacks only an erasure that it was never given, and not an old copy of it", async () => {
    const [store, journal, old] = [await newStore(), newJournal(), newJournal()];
    const [erased, stayer] = [life(), life()];
    await store.collect([...erased, ...stayer], ...journal);
    cpSync(journal[1], old[1]);
    await store.collect([deletionOf(life())], ...journal);
    await store.run("erase", "--client", erased[0].clientId, "--yes");
    const backup = await store.backUp();
    await store.lose();
    assert.match((await store.run("restore", backup, ...old)).stderr, REFUSED);
    assert.equal((await store.run("restore", backup, ...journal)).code, 0);
    await store.collect(erased);
    assert.deepEqual(await store.ids(), ids(stayer));
  });

  it("takes the journal of a store that has got a new id since a collector last ran", async () => {
    const [store, journal, stayer] = [await newStore(), newJournal(), life()];
    await store.collect([...stayer, deletionOf(life())], ...journal);
    if (store.data) {
      rmSync(join(store.data, "withdrawals.log"));
      await store.run("erase", "--study", "none", "--yes");
    } else await store.sql("VACUUM FULL");
    const backup = await store.backUp();
    await store.lose();
    assert.equal((await store.run("restore", backup, ...journal)).code, 0);
    assert.deepEqual(await store.ids(), ids(stayer));
  });

  it("takes a backup in which an erasure was broken off with --allow-damaged, and still guards", async () => {
    const [store, journal] = [await newStore(), newJournal()];
    const [erased, leaver, stayer] = [life(), life(), life()];
    await store.collect([...erased, ...leaver, ...stayer], ...journal);
    const whole = await store.backUp();
    await store.collect([deletionOf(leaver)], ...journal);
    await store.lose();
    const backup = copyOf(whole);
    await cli("erase", "--data", backup, "--client", erased[0].clientId, "--yes");
    // What a kill leaves once the withdrawal is recorded.
    for (const name of ["manifest.json", PINGS]) cpSync(join(whole, name), join(backup, name));
    const restore = (...more) => store.run("restore", backup, ...more);
    assert.match((await restore(...journal)).stderr, /isn't a whole backup.*--allow-damaged/);
    assert.match((await restore("--allow-damaged")).stderr, REFUSED);
    assert.match((await restore("--allow-damaged", ...journal)).stderr, /pings may be missing/);
    assert.deepEqual(await store.ids(), ids(stayer));
  });

  it("makes no store where it refuses", async () => {
    const store = await newStore();
    assert.match((await store.run("restore", folderWith(life()))).stderr, REFUSED);
    assert.deepEqual(await madeIn(store), []);
  });

  it("has a manifest with its time and counts, and writes nothing from a backup that is cut short", async () => {
    const [store, empty] = [await newStore(), await newStore()];
    await store.collect([...life(), ...life(), deletionOf(life())]);
    const backup = await store.backUp();
    const { madeAt, pings, withdrawals } = JSON.parse(readFileSync(join(backup, "manifest.json")));
    assert.deepEqual([Date.parse(madeAt) <= Date.now(), pings, withdrawals], [true, 4, 1]);
    edit(join(backup, PINGS), (text) => text.replace(/.*\n$/, ""));
    const { code, stderr } = await empty.run("restore", backup, "--force");
    assert.match(
      stderr,
      /isn't a whole backup: pings-000001.ndjson has 3 lines, and should have 4/,
    );
    assert.deepEqual([code, await madeIn(empty)], [1, []]);
  });
}

function guardsOfDatabases(newStore) {
  const servers = [];
  async function onNewServer() {
    servers.push(await startPostgres());
    return databaseAt(await servers.at(-1).newDatabase());
  }
  afterEach(() => Promise.all(servers.splice(0).map((server) => server.stop())));

  it("tells two servers apart that were loaded from the same dump", async () => {
    const [first, leaver] = [await newStore(), life()];
    await first.collect(life());
    const dump = first.tool("pg_dump", []);
    const [lost, fresh] = [await onNewServer(), await onNewServer()];
    for (const store of [lost, fresh]) store.tool("psql", [], dump);
    await lost.collect(leaver);
    const backup = await lost.backUp();
    await lost.collect([deletionOf(leaver)]);
    assert.match((await fresh.run("restore", backup)).stderr, REFUSED);
    assert.deepEqual(await fresh.ids(), await first.ids());
  });

  it("knows a database after a crash, but neither its copy nor its server after a recovery", async () => {
    const [store, [server]] = [await onNewServer(), servers];
    await store.collect(life());
    const backup = await store.backUp();
    await server.restart();
    assert.equal((await store.run("restore", backup)).code, 0);
    const copy = databaseAt(await server.newDatabase("TEMPLATE test1"));
    assert.match((await copy.run("restore", backup)).stderr, REFUSED);

    const [{ data_directory: folder }] = await store.sql("SHOW data_directory");
    writeFileSync(join(folder, "standby.signal"), "");
    chmodSync(join(folder, "standby.signal"), 0o666);
    await server.restart();
    for (const statement of ["SELECT pg_promote()", "CHECKPOINT"]) await store.sql(statement);
    assert.match((await store.run("restore", backup)).stderr, REFUSED);
  });

  it("knows a database until its next restart, for a role that may not ask which server it is", async () => {
    const [owner, [server]] = [await onNewServer(), servers];
    await owner.collect(life());
    await owner.sql(`REVOKE EXECUTE ON FUNCTION pg_control_system FROM PUBLIC; CREATE ROLE plain LOGIN;
      GRANT SELECT, INSERT, DELETE ON ALL TABLES IN SCHEMA public TO plain`);
    const store = databaseAt(owner.databaseUrl.replace("test@", "plain@"));
    const backup = await store.backUp();
    assert.equal((await store.run("restore", backup)).code, 0);
    await server.restart();
    assert.match((await store.run("restore", backup)).stderr, REFUSED);
  });
}

inBothStores("the guard of a restore", guards, { postgres: guardsOfDatabases });

inFiles("a backup", () => {
  let store, backup, leaver, stayer;
  const journal = newJournal();
  before(async () => {
    [store, leaver, stayer] = [fileStoreAt(), life(), life()];
    await store.collect([...leaver, ...stayer, deletionOf(life())], ...journal);
    backup = await store.backUp();
  });
  async function restored(folder) {
    const into = fileStoreAt();
    const { stderr } = await into.run("restore", folder, ...journal);
    return [stderr, await into.ids()];
  }

  it("is refused with any file missing, changed or added, and so is a backup of it", async () => {
    const damages = [
      [PINGS, rmSync, /pings-000001.ndjson is missing/],
      [PINGS, (path) => edit(path, (text) => text.replace("control", "contro1")), /checksum/],
      ["withdrawals.log", truncateSync, /withdrawals.log has 0 lines/],
      ["more.jsonl", (path) => writeFileSync(path, ndjson(life())), /isn't in its manifest/],
      ["manifest.json", rmSync, /manifest.json is missing/],
      ["manifest.json", (path) => truncateSync(path, 50), /manifest.json is damaged/],
      ["manifest.json", (path) => edit(path, (text) => text.replace(": 2", ": 3")), /update/],
    ];
    let copy;
    for (const [name, damage, message] of damages) {
      damage(join((copy = copyOf(backup)), name));
      const [stderr, stored] = await restored(copy);
      assert.match(stderr, message);
      assert.deepEqual(stored, []);
    }
    await assert.rejects(fileStoreAt(copy).backUp(), /update/);
    const unfinished = join(newFolder(), "monday.unfinished-a1B2c3");
    renameSync(folderWith(life()), unfinished);
    assert.match((await restored(`${unfinished}/`))[0], /never finished/);
  });

  it("doesn't pass for a plain copy when its manifest and folder.json are both empty or gone", async () => {
    for (const [ofManifest, ofDescription] of [
      [truncateSync, truncateSync],
      [truncateSync, rmSync],
      [rmSync, truncateSync],
    ]) {
      const copy = copyOf(backup);
      ofManifest(join(copy, "manifest.json"));
      ofDescription(join(copy, "folder.json"));
      const [stderr, stored] = await restored(copy);
      assert.match(stderr, /isn't a whole backup: \w+.json is damaged/);
      assert.deepEqual(stored, []);
    }
  });

  it("is still whole once its files are gzipped, or saved as on Windows", async () => {
    const asOnWindows = (text) =>
      Buffer.from(`\uFEFF${text}\n`.replaceAll("\n", "\r\n"), "utf16le");
    const gzip = (path) => (edit(path, gzipSync), renameSync(path, `${path}.gz`));
    for (const change of [gzip, (path) => edit(path, asOnWindows)]) {
      const copy = copyOf(backup);
      for (const name of readdirSync(copy)) change(join(copy, name));
      writeFileSync(join(copy, "README.txt"), "Monday's");
      assert.deepEqual(await restored(copy), ["", ids([...leaver, ...stayer])]);
    }
  });

  it("stays whole through an erasure in it, and stays refused if it was damaged", async () => {
    const [whole, damaged] = [copyOf(backup), copyOf(backup)];
    appendFileSync(join(damaged, PINGS), ndjson(life()));
    for (const folder of [whole, damaged])
      await cli("erase", "--data", folder, "--client", leaver[0].clientId, "--yes");
    assert.match((await restored(damaged))[0], /isn't a whole backup/);
    const ownJournal = newJournal();
    cpSync(journal[1], ownJournal[1]);
    const into = fileStoreAt();
    assert.equal((await into.run("restore", whole, ...ownJournal)).stderr, "");
    assert.deepEqual(await into.ids(), ids(stayer));
  });

  it("becomes a new store when it is collected into", async () => {
    const [reused, later] = [fileStoreAt(copyOf(backup)), life()];
    assert.match((await reused.collect(later)).log(), /was a backup, and is a store from now on/);
    assert.match((await reused.run("restore", backup)).stderr, REFUSED);
    const into = fileStoreAt();
    assert.match((await into.run("restore", reused.data, "--force")).stderr, /has no manifest/);
    assert.deepEqual(await into.ids(), ids([...leaver, ...stayer, ...later]));
  });

  it("may be a plain copy of a data folder, with a warning", async () => {
    const [stderr, stored] = await restored(copyOf(store.data));
    assert.match(stderr, /^webext-study: .* has no manifest[^\n]*\n$/);
    assert.deepEqual(stored, ids([...leaver, ...stayer]));
  });

  it("isn't mistaken for a folder that has an add-on's manifest.json", async () => {
    const [other, pings] = [
      fileStoreAt(folderWith('{"manifest_version":3}', "manifest.json")),
      life(),
    ];
    await other.collect(pings);
    assert.deepEqual(ids(storedIn(await other.backUp())), ids(pings));
    assert.ok(existsSync(join(other.data, "manifest.json")));
  });

  it("stays as it is when the two folders of a restore are swapped", async () => {
    const copy = copyOf(backup);
    for (const more of [[], journal, ["--force"]])
      assert.match(
        (await cli("restore", store.data, "--data", copy, ...more)).stderr,
        /is a backup/,
      );
    assert.equal(everythingIn(copy), everythingIn(backup));
  });

  it("is neither restored into itself, nor its own journal", async () => {
    const own = ["--journal", join(backup, "withdrawals.log")];
    assert.match((await cli("restore", backup, "--data", backup)).stderr, /the backup itself/);
    assert.match((await store.run("restore", backup, ...own)).stderr, /a file of the backup/);
  });

  describe("that is broken off", () => {
    let endless;
    before(() => {
      // Minutes of work, so that no machine finishes it before the signal.
      const pings = Array.from({ length: 5000 }, () => life()).flat();
      endless = folderWith(pings);
      for (let n = 0; n < 5000; n++)
        linkSync(join(endless, "pings.ndjson"), join(endless, `${n}.ndjson`));
    });
    async function begin(parent) {
      const words = [CLI, "backup", "--data", endless, "--out", join(parent, "endless")];
      const child = spawn(process.execPath, words);
      const exit = once(child, "exit");
      await waitFor("the first pings", () =>
        readdirSync(parent).some((name) => existsSync(join(parent, name, PINGS))),
      );
      return { child, stop: async (signal) => (child.kill(signal), (await exit)[1]) };
    }

    for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"])
      it(`leaves nothing after ${signal}`, async () => {
        const parent = newFolder();
        const { stop } = await begin(parent);
        assert.deepEqual([await stop(signal), readdirSync(parent)], [signal, []]);
      });

    it("shows its progress, and is cleaned up by the next backup once it is killed, and no sooner", async () => {
      const parent = newFolder();
      const { child, stop } = await begin(parent);
      try {
        assert.match(`${await once(child.stderr, "data")}`, /^Backing up: \d+%, [\d,]+ pings/);
        await store.run("backup", "--out", join(parent, "a"));
        assert.equal(readdirSync(parent).length, 2);
      } finally {
        await stop("SIGKILL");
      }
      assert.match((await store.run("backup", "--out", join(parent, "b"))).stderr, /removed/);
      assert.deepEqual(readdirSync(parent), ["a", "b"]);
    });
  });
});
