// An erasure by hand holds, whatever is lost, restored or sent afterwards.
import assert from "node:assert/strict";
import {
  appendFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { waitFor } from "webext-study/testing";
import { arrivalOf } from "../../build/node/collector/batch.js";
import { fileStore } from "../../build/node/collector/file-store.js";
import { withJournal } from "../../build/node/collector/journal.js";
import { readJournal } from "../../build/node/data/folder.js";
import { withdrawalOf } from "../../build/node/data/stored-ping.js";
import { findPersonInRows } from "../../build/node/erasure/person-rows.js";
import { newFolder } from "../support/addons.js";
import { cli, folderWith, ndjson } from "../support/cli.js";
import { ids, onSmallDisk, start, storedIn } from "../support/collectors.js";
import { deletionOf, life } from "../support/pings.js";
import { daysAgo, fileStoreAt, inBothStores, receivedAgo, sentBy } from "../support/stores.js";

const named = (participantId, more) => life({ installed: { participantId }, ...more });
const crowd = (count) => Array.from({ length: count }, () => life()).flat();
const newJournal = () => ["--journal", join(newFolder(), "withdrawals.log")];
const client = ([{ clientId }]) => ["--client", clientId];
const EVERYTHING = ["--before", "2199-01-01", "--yes"];
const uninstall = async ({ origin }, [{ clientId }]) =>
  (await fetch(`${origin}/v1/uninstall?study=trial&variation=a&who=${clientId}&erase=1`)).text();

function inEither(newStore) {
  it("keeps a client erased through the loss of the store and a restore, by the journal", async () => {
    const [store, journal] = [await newStore(), newJournal()];
    const [leaver, person, stayer] = [life(), named("p"), life()];
    await store.collect([...leaver, ...person, ...stayer], ...journal);
    const backup = await store.backUp();
    assert.equal((await store.run("erase", ...client(leaver), ...journal, "--yes")).stderr, "");
    await store.run("erase", "--participant", "p", ...journal, "--yes");
    await store.lose();
    assert.equal((await store.run("restore", backup, ...journal)).code, 0);
    await store.collect([leaver, person].flatMap((who) => sentBy(who, life({ study: "new" }))));
    assert.deepEqual(await store.ids(), ids(stayer));
  });

  it("warns without the store's journal, and a later run with it makes up for that", async () => {
    const [store, journal, person] = [await newStore(), newJournal(), named("p")];
    await store.collect(person);
    assert.doesNotMatch((await store.run("erase", ...client(person))).stderr, /journal/);
    await store.collect([], ...journal);
    const erase = (...more) => store.run("erase", "--participant", "p", "--yes", ...more);
    assert.match((await erase()).stderr, /been used with the journal .*no --journal is given/);
    assert.match((await erase(...newJournal())).stderr, /is a new journal/);
    await erase(...journal);
    assert.deepEqual((await readJournal(journal[1])).map(({ study }) => study).sort(), [
      "",
      "trial",
    ]);
    assert.match((await store.collect([])).log(), /has been used with a journal/);
  });

  it("erases nothing if the journal can't be written first, or is another file", async () => {
    const [store, leaver, folder] = [await newStore(), life(), newFolder()];
    await store.collect(leaver);
    writeFileSync(join(folder, "notes"), "Some notes\n");
    for (const [path, message] of [
      ["notes/journal", /can't write the journal/],
      ["notes", /isn't a journal/],
    ]) {
      const { code, stderr } = await store.run(
        "erase",
        ...client(leaver),
        "--journal",
        join(folder, path),
        "--yes",
      );
      assert.deepEqual([code, await store.ids()], [1, ids(leaver)]);
      assert.match(stderr, message);
    }
  });

  it("records a withdrawal from every study when no ping fits, and says so", async () => {
    const [store, leaver, stayer] = [await newStore(), life(), life()];
    await store.collect([...leaver, ...sentBy(leaver, life({ study: "other" })), ...stayer]);
    const backup = await store.backUp();
    await store.run("erase", ...EVERYTHING);
    const said = async (...more) => (await store.run("erase", ...client(leaver), ...more)).stdout;
    assert.deepEqual(
      [await said(), await said("--yes")],
      ["Add --yes to record", "Recorded"].map(
        (verb) => `No ping fits.\n${verb} the withdrawal of the client from every study.\n`,
      ),
    );
    assert.equal((await store.run("restore", backup, "--force")).code, 0);
    assert.deepEqual(await store.ids(), ids(stayer));

    const other = fileStoreAt();
    await other.run("restore", await store.backUp(), "--force");
    await other.collect(leaver);
    assert.deepEqual(await other.ids(), ids(stayer));
  });

  it("erases by a journal's withdrawal from every study, in a store that never had it", async () => {
    const [store, journal, leaver, stayer] = [await newStore(), newJournal(), life(), life()];
    await store.collect([...leaver, ...sentBy(leaver, life({ study: "\0" })), ...stayer]);
    await fileStoreAt(folderWith(life())).run("erase", ...client(leaver), ...journal, "--yes");
    await start(...store.flags, ...journal);
    await waitFor("the erasure", async () => (await store.ids()).length === stayer.length);
    assert.deepEqual(await store.ids(), ids(stayer));
  });

  it("warns that --participant needs `installed`, and spares a shared client's later studies", async () => {
    const [store, shared] = [await newStore(), named("p")];
    const [lent, later] = [named("guest", { study: "lent" }), life({ study: "later" })].map(
      (pings) => sentBy(shared, pings),
    );
    await store.collect([...shared, ...lent]);
    const { stderr } = await store.run("erase", "--participant", "p", "--yes");
    assert.match(stderr, /can't find a client whose `installed` ping is gone/);
    await store.collect([...shared, ...later]);
    assert.deepEqual(await store.ids(), ids([...lent, ...later]));
  });

  it("keeps a person's device out that retention had removed, once the backup is erased too, as it advises", async () => {
    const [store, journal, stayer] = [await newStore(), newJournal(), receivedAgo(1, life())];
    await store.seed([...receivedAgo(100, named("p")), ...receivedAgo(1, named("p")), ...stayer]);
    await store.collect([], ...journal);
    const [backup, overlooked] = [await store.backUp(), await store.backUp()];
    await store.run("erase", "--inactive-days", "50", "--yes");
    const erase = (from) => from.run("erase", "--participant", "p", ...journal, "--yes");
    assert.match((await erase(store)).stderr, /a restore may bring that one back.*each backup/);
    await erase(fileStoreAt(backup));
    for (const folder of [overlooked, backup])
      assert.equal((await store.run("restore", folder, ...journal)).code, 0);
    assert.deepEqual(await store.ids(), ids(stayer));
  });

  it("finds a participantId however it is spelt, and not one that is nested or merely begins alike", async () => {
    const store = await newStore();
    const long = "é".repeat(3000);
    const [plain, escaped, withNul] = [named(long), named(long), named(long, { branch: "\0" })];
    const others = [named(`${long}2`), life({ data: [{ participantId: long }] })].flat();
    await store.seed(
      ndjson([...plain, ...withNul, ...others]) + ndjson(escaped).replaceAll("é", "\\u00e9"),
    );
    await store.run("erase", "--participant", long, "--yes");
    assert.deepEqual(await store.ids(), ids(others));
  });
}

function files() {
  it("refuses a folder that is no store, and writes nothing into it", async () => {
    const leaver = life();
    for (const folder of [newFolder(), folderWith([{ user: leaver[0].clientId }], "other.jsonl")]) {
      const before = readdirSync(folder);
      const { code, stderr } = await cli("erase", "--data", folder, ...client(leaver), "--yes");
      assert.match(stderr, /is neither a store nor a backup/);
      assert.deepEqual([code, readdirSync(folder)], [1, before]);
    }
  });

  it("says what holds when a full disk stops the erasure of a client", function () {
    return onSmallDisk(this, 4, async ({ folder, fill, free }) => {
      const [store, journal, leaver, others] = [
        fileStoreAt(folder),
        newJournal(),
        life(),
        crowd(100),
      ];
      const erase = (...more) => store.run("erase", ...client(leaver), "--yes", ...more);
      const room = join(folder, "room");
      writeFileSync(join(folder, "pings.ndjson"), ndjson([...leaver, ...others]));
      writeFileSync(room, Buffer.alloc(32_768));
      fill();
      assert.match(
        (await erase()).stderr,
        /is full.*The withdrawal isn't recorded.*run this again/,
      );
      assert.match(
        (await erase(...journal)).stderr,
        /is full.*Only the journal has the withdrawal/,
      );
      writeFileSync(room, "");
      assert.match((await erase()).stderr, /is full.*The withdrawal is recorded/);
      free();
      assert.deepEqual([(await erase()).code, await store.ids()], [0, ids(others)]);
    });
  });

  it("says that data is being deleted, not that it has been, while a full disk holds that up", function () {
    return onSmallDisk(this, 4, async (disk) => {
      const [collector, leaver] = [await start("--data", disk.folder), life()];
      await collector.post([deletionOf(life())]);
      await collector.post([...leaver, ...crowd(100)]);
      disk.fill();
      for (let visit = 0; visit < 2; visit++)
        assert.match(await uninstall(collector, leaver), /is recorded.*is being deleted/);
      disk.free();
      assert.match(await uninstall(collector, leaver), /has been deleted/);
      assert.equal(storedIn(disk.folder).length, 200);
    });
  });

  for (const criteria of [
    ["--before", daysAgo(30)],
    ["--study", "old"],
    ["--inactive-days", "30"],
  ])
    it(`frees a full disk with ${criteria[0]}, where a whole file must go`, function () {
      return onSmallDisk(this, 4, async ({ folder, fill }) => {
        const old = (count) =>
          receivedAgo(60, Array.from({ length: count }, () => life({ study: "old" })).flat());
        const kept = receivedAgo(1, crowd(20));
        writeFileSync(join(folder, "a-mixed.ndjson"), ndjson([...old(20), ...kept]));
        writeFileSync(join(folder, "b.ndjson.gz"), gzipSync(ndjson(old(5))));
        writeFileSync(join(folder, "c.ndjson"), `${ndjson(old(200))}\r\n`);
        fill();
        const { code, stderr } = await cli("erase", "--data", folder, ...criteria, "--yes");
        assert.deepEqual([code, ids(storedIn(folder))], [0, ids(kept)], stderr);
        const thinned = (await fileStoreAt(folder).thinnings()).map(({ clients }) => clients);
        assert.deepEqual(thinned, criteria[0] === "--inactive-days" ? [225] : []);
      });
    });

  it("reads at a start only the files that have changed behind the collector's back", async () => {
    const [store, leaver, byHand] = [fileStoreAt(), life(), life()];
    // Each reading of this file is in the log.
    writeFileSync(
      join(store.data, "cut.ndjson.gz"),
      gzipSync(ndjson(crowd(100))).subarray(0, 3000),
    );
    const readsIt = async (signal, pings = []) => {
      const collector = await start(...store.flags);
      // Its answer waits for the start's own look.
      await collector.post([deletionOf(leaver), ...pings]);
      await collector.stop(signal);
      return /cut.ndjson.gz is damaged/.test(collector.log());
    };
    assert.deepEqual(
      [await readsIt("SIGTERM", byHand), await readsIt("SIGKILL", life()), await readsIt()],
      [true, false, false],
    );
    await store.run("erase", ...client(byHand), "--yes");
    const path = join(store.data, "pings-000001.ndjson");
    appendFileSync(path, ndjson(leaver));
    assert.deepEqual([await readsIt(), readFileSync(path, "utf8")], [false, ""]);
    const another = withdrawalOf({ study: "trial", clientId: "by-another-program" });
    appendFileSync(join(store.data, "withdrawals.log"), ndjson([another]));
    assert.equal(await readsIt(), true);
  });

  it("reads only what is new in the journal, and all of one that has been replaced", async () => {
    const [data, path] = [newFolder(), join(newFolder(), "journal")];
    const entryOf = ([{ clientId }]) => withdrawalOf({ study: "trial", clientId });
    const first = ndjson(Array.from({ length: 100 }, () => entryOf(life())));
    writeFileSync(path, first);
    const inner = await fileStore(data, assert.fail);
    let wholeReadings = 0;
    const withdrawals = () => (wholeReadings++, inner.withdrawals());
    const options = { path, warn: () => {}, every: 10 };
    const store = await withJournal({ ...inner, withdrawals }, options);
    try {
      const [hidden, appended] = [life(), life()];
      await store.save([...hidden, ...appended].map((ping) => arrivalOf(ping, daysAgo(0))));
      // In place of the first line, which has been read already.
      writeFileSync(path, ndjson([entryOf(hidden)]), { flag: "r+" });
      appendFileSync(path, ndjson([entryOf(appended)]));
      await waitFor("the erasure", () => storedIn(data).length === 2);
      assert.deepEqual([ids(storedIn(data)), wholeReadings], [ids(hidden), 2]);
      writeFileSync(path, ndjson([entryOf(hidden)]));
      await waitFor("the other erasure", () => !storedIn(data).length);
      await waitFor("the journal", async () => (await readJournal(path)).length === 102);
    } finally {
      await store.close();
    }
  });

  it("refuses a journal inside the data folder, and writes none beside a running collector", async () => {
    const [store, journal, leaver] = [fileStoreAt(), newJournal(), life()];
    mkdirSync(join(store.data, "sub"));
    const inside = await store.run(
      "erase",
      ...client(leaver),
      "--journal",
      join(store.data, "sub/j"),
    );
    assert.match(inside.stderr, /outside the data folder/);
    await start(...store.flags);
    const beside = await store.run("erase", ...client(leaver), ...journal, "--yes");
    assert.deepEqual([beside.code, existsSync(journal[1])], [1, false]);
  });
}

function postgres(newStore) {
  it("erases a client of every study again when its old rows are put back among the others", async () => {
    const [store, leaver, stayer] = [await newStore(), life(), life()];
    await store.collect(leaver);
    const dump = store.tool("pg_dump", ["--data-only", "--table", "webext_study_pings"]);
    await store.run("erase", ...EVERYTHING);
    await store.run("erase", ...client(leaver), "--yes");
    // As if a million pings had come since.
    await store.sql("ALTER TABLE webext_study_pings ALTER n RESTART WITH 1000000");
    await store.seed(stayer);
    store.tool("psql", [], dump);
    assert.deepEqual(await store.ids(), ids([...leaver, ...stayer]));
    await start(...store.flags);
    await waitFor("the erasure", async () => (await store.ids()).length === stayer.length);
    assert.deepEqual(await store.ids(), ids(stayer));
  });

  it("finds a person's clients without reading the table", async () => {
    const [store, person] = [await newStore(), named("p")];
    await store.seed([...person, ...Array.from({ length: 3000 }, (_, n) => named(`${n}`)).flat()]);
    await store.sql("ANALYZE");
    const plans = [];
    async function query(text, values) {
      plans.push(JSON.stringify(await store.sql(`EXPLAIN ${text}`, values)));
      return store.sql(text, values);
    }
    const { clientIds } = await findPersonInRows("p", ["trial"], query);
    assert.deepEqual(clientIds, [person[0].clientId]);
    assert.match(plans[0], /Cond: .*CASE/);
    assert.match(plans[1], /webext_study_pings_participant/);
  });
}

inBothStores("an erasure", inEither, { files, postgres });

describe("the systemd unit", () => {
  it("waits for the mounts that its state folders are really on", () => {
    const unit = readFileSync("deploy/webext-study.service", "utf8");
    const listed = (key) => new RegExp(`^${key}=(.*)`, "m").exec(unit)[1].split(" ");
    assert.deepEqual(
      listed("RequiresMountsFor"),
      listed("StateDirectory").map((name) => `/var/lib/private/${name}`),
    );
  });
});
