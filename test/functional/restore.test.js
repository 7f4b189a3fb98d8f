// The manual's own commands for a backup and a restore, on both stores, with each step forgotten in turn.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { waitFor } from "webext-study/testing";
import { fileStore } from "../../build/node/collector/file-store.js";
import { withJournal } from "../../build/node/collector/journal.js";
import { arrivalOf } from "../../build/node/collector/batch.js";
import { readWithdrawals } from "../../build/node/data/folder.js";
import { newFolder } from "../support/addons.js";
import { cli, folderWith, jsonReport, ndjson } from "../support/cli.js";
import { everythingIn, ids, start, stopAll, storedIn } from "../support/collectors.js";
import { blocksOf } from "../support/manual.js";
import { deletionOf, life } from "../support/pings.js";
import { findPostgres, sql, startPostgres } from "../support/postgres.js";

const MANUAL = blocksOf("docs/collecting.md", "sh", "Backing up");
const withoutJournal = (words) => words.toSpliced(words.indexOf("--journal"), 2);

/** @param open Resolves with what the tests do to a new store in this folder, behind the collector's back. */
function restores(block, open) {
  let folder, store, collect, backup, restore;
  let stayer, early, leavers, newcomer;

  /** A backup with four clients in it, of whom one has withdrawn before it, and two do after it. */
  async function backUp(collecting = collect) {
    const collector = await start(...collecting.slice(1));
    await collector.post([stayer, early, ...leavers].flat());
    await collector.post([deletionOf(early)]);
    assert.equal(
      (await cli(...backup)).stdout,
      "Pings backed up: 6. Left out, of people who have withdrawn: 0.\n",
    );
    const putBack = await store.snapshot();
    await collector.post([...newcomer, ...leavers.map(deletionOf)]);
    await collector.stop();
    return putBack;
  }
  const withdrawn = async () => (await jsonReport(...backup.slice(1, 3))).studies[0];

  beforeEach(async () => {
    store = await open((folder = newFolder()));
    [collect, backup, restore] = block
      .trim()
      .split("\n")
      .map((line) =>
        line
          .split(" ")
          .slice(1)
          .map((word) => (/^(pings|journal|backups)\b/.test(word) ? join(folder, word) : word))
          .map((word) => word.replace('"$DATABASE_URL"', store.url)),
      );
    [stayer, early, newcomer] = [life(), life(), life()];
    leavers = [life({ branch: "badge" }), life({ branch: "badge" })];
  });
  afterEach(stopAll);

  it("brings back lost pings, keeps later ones, and changes nothing the second time", async () => {
    await backUp();
    const before = await cli("export", ...backup.slice(1, 3));
    await cli(
      "erase",
      ...backup.slice(1, 3),
      "--client",
      stayer[0].clientId,
      "--before",
      "2199-01-01",
      "--yes",
    );
    for (let time = 0; time < 2; time++) {
      assert.match((await cli(...restore)).stdout, /restored: 2\..*withdrawn: 4\./);
      assert.deepEqual(await store.ids(), ids([...stayer, ...newcomer]));
    }
    const rows = ({ stdout }) => stdout.split("\r\n").sort();
    assert.deepEqual(rows(await cli("export", ...backup.slice(1, 3))), rows(before));
    assert.deepEqual(
      (await withdrawn()).branches.map((branch) => branch.withdrawn),
      [1, 2],
    );
  });

  it("brings nobody back into a store that was lost, nor lets their queues", async () => {
    await backUp();
    await store.lose();
    assert.equal((await cli(...restore)).code, 0);
    assert.deepEqual(await store.ids(), ids(stayer));
    await (await start(...withoutJournal(collect).slice(1))).post([early, ...leavers].flat());
    const { withdrawn: all, branches } = await withdrawn();
    assert.deepEqual([await store.ids(), all, branches[0].withdrawn], [ids(stayer), 3, 1]);
  });

  it("needs no journal while the store has lasted", async () => {
    await backUp(withoutJournal(collect));
    assert.equal((await cli(...withoutJournal(restore))).code, 0);
    assert.deepEqual(await store.ids(), ids([...stayer, ...newcomer]));
  });

  it("refuses where the store is lost and the journal is forgotten or lost, until it is forced", async () => {
    await backUp();
    await store.lose();
    assert.match((await cli(...withoutJournal(restore))).stderr, /would be back.*--journal/);
    rmSync(join(folder, "journal"), { recursive: true });
    assert.match((await cli(...restore)).stderr, /withdrawals\.log doesn't exist/);
    // As when a service manager starts it again on new disks.
    await (await start(...collect.slice(1))).post(newcomer);
    await stopAll();
    assert.match((await cli(...restore)).stderr, /neither the store nor the journal has lasted/);
    assert.deepEqual(await store.ids(), ids(newcomer));
    await cli(...restore, "--force");
    assert.deepEqual(await store.ids(), ids([stayer, newcomer, ...leavers].flat()));
  });

  it("tells a new store or journal from the old one, though nobody had withdrawn before the backup", async () => {
    async function collectFrom(pings) {
      await (await start(...collect.slice(1))).post(pings);
      await stopAll();
    }
    await collectFrom(stayer);
    await cli(...backup);
    assert.equal((await cli(...withoutJournal(restore))).code, 0);
    await store.lose();
    assert.equal((await cli(...restore)).code, 0);
    await store.lose();
    rmSync(join(folder, "journal"), { recursive: true });
    await collectFrom(newcomer);
    assert.match((await cli(...withoutJournal(restore))).stderr, /the store hasn't lasted/);
    assert.match((await cli(...restore)).stderr, /nor the journal has lasted/);
  });

  it("erases them again by the journal, where the whole store is put back by other tools", async () => {
    await (
      await backUp()
    )("all");
    assert.equal((await store.ids()).length, 6);
    await start(...collect.slice(1));
    await waitFor("the erasure", async () => (await store.ids()).length === 2);
    assert.deepEqual(await store.ids(), ids(stayer));
  });

  it("erases them again with no journal, where only the pings are put back", async () => {
    await (
      await backUp()
    )("pings");
    assert.equal((await store.ids()).length, 6);
    await start(...withoutJournal(collect).slice(1));
    await waitFor("the erasure", async () => (await store.ids()).length === 2);
  });
}

describe("a restore into files", () => {
  restores(MANUAL[0], async (folder) => {
    const data = join(folder, "pings");
    return {
      ids: async () => ids(storedIn(data)),
      lose: async () => rmSync(data, { recursive: true }),
      async snapshot() {
        const copy = newFolder();
        cpSync(data, copy, { recursive: true });
        return async (what) => {
          for (const name of readdirSync(copy))
            if (what === "all" || name.startsWith("pings"))
              cpSync(join(copy, name), join(data, name));
        };
      },
    };
  });

  it("refuses a running collector, a backup's folder that exists, and files that are something else", async () => {
    const [data, pings] = [newFolder(), folderWith(life())];
    const notes = join(folderWith("Some notes\n", "notes.txt"), "notes.txt");
    await start("--data", data);
    for (const [words, message] of [
      [["restore", pings, "--data", data, "--force"], /is collecting into/],
      [["backup", "--data", data, "--out", pings], /exists: give each backup a new folder/],
      [["restore", newFolder(), "--data", newFolder()], /isn't a folder with pings/],
      [["restore", pings, "--data", newFolder(), "--journal", notes], /isn't a journal/],
      [
        ["collect", "--data", newFolder(), "--journal", join(pings, "pings.ndjson")],
        /isn't a journal/,
      ],
      [["collect", "--data", pings, "--journal", join(pings, "j")], /outside the data folder/],
    ])
      assert.match((await cli(...words)).stderr, message);
  });

  it("takes a release's own folder, as Windows would save it, and counts its bad lines", async () => {
    const [saved, data] = [newFolder(), newFolder()];
    cpSync("test/fixtures/data-2", saved, { recursive: true });
    const more = life({ study: "other" });
    const text = `\uFEFF${ndjson(more)}\nnot a ping\n`.replaceAll("\n", "\r\n");
    writeFileSync(join(saved, "more.ndjson"), text, "utf16le");
    const { stderr } = await cli("restore", saved, "--data", data, "--force");
    assert.match(stderr, /lines that aren't pings, and were left out: 1/);
    const counted = async (folder) =>
      (await jsonReport("--data", folder)).studies.map(({ branches, withdrawn }) => [
        branches,
        withdrawn,
      ]);
    assert.deepEqual(await counted(data), await counted(saved));
  });
});

describe("the journal", () => {
  afterEach(stopAll);

  it("has a request carried out while it can't be written, and has it come again", async () => {
    const [data, disk, leaver] = [newFolder(), newFolder(), life()];
    const journal = join(disk, "journal");
    const collector = await start("--data", data, "--journal", journal);
    await collector.post(leaver);
    rmSync(journal);
    mkdirSync(journal);
    const ask = async () => [
      (await collector.post([deletionOf(leaver)])).status,
      await collector.health(),
    ];
    assert.deepEqual([await ask(), storedIn(data)], [[503, 503], []]);
    rmSync(journal, { recursive: true });
    assert.deepEqual(await ask(), [204, 200]);
    assert.match(
      everythingIn(disk),
      /^\n.*"journal":2.*\n{"study":"trial","participant":"\w{64}"}\n$/,
    );
  });

  it("and the store's own log take more withdrawals after they were saved as UTF-16", async () => {
    const [data, disk] = [newFolder(), newFolder()];
    const logs = [join(data, "withdrawals.log"), join(disk, "withdrawals.log")];
    for (let time = 0; time < 2; time++) {
      await (await start("--data", data, "--journal", logs[1])).post([deletionOf(life())]);
      await stopAll();
      if (!time)
        for (const log of logs) writeFileSync(log, `\uFEFF${readFileSync(log)}`, "utf16le");
    }
    for (const folder of [data, disk]) assert.equal((await readWithdrawals(folder)).length, 2);
  });

  it("and the store mend each other while the collector runs", async () => {
    const [data, path, leaver] = [newFolder(), join(newFolder(), "journal"), life()];
    const options = { path, warn: () => {}, every: 20 };
    const store = await withJournal(await fileStore(data, assert.fail), options);
    try {
      await store.save([arrivalOf(deletionOf(leaver), "2027-01-01T00:00:00.000Z")]);
      writeFileSync(join(data, "old.ndjson"), ndjson(leaver));
      rmSync(join(data, "withdrawals.log"));
      await waitFor("the erasure", () => !storedIn(data).length);
      rmSync(path);
      await waitFor(
        "the journal",
        () => existsSync(path) && /trial/.test(everythingIn(join(path, ".."))),
      );
    } finally {
      await store.close();
    }
  });
});

(findPostgres() ? describe : describe.skip)("a restore into PostgreSQL", () => {
  let postgres;
  before(async () => (postgres = await startPostgres()));
  after(() => postgres.stop());

  restores(MANUAL[1], async () => {
    const url = await postgres.newDatabase();
    const tool = (name, words, input) =>
      execFileSync(join(findPostgres(), name), ["--dbname", url, ...words], { input });
    return {
      url,
      ids: async () => ids(await sql(url, "SELECT id FROM webext_study_pings")),
      lose: () => sql(url, "DROP SCHEMA public CASCADE; CREATE SCHEMA public"),
      async snapshot() {
        const dump = (...words) => tool("pg_dump", ["--clean", ...words]);
        const dumps = { all: dump(), pings: dump("--table", "webext_study_pings") };
        return async (what) => tool("psql", [], dumps[what]);
      },
    };
  });
});
