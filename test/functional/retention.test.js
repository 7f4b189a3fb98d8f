// `collect --retain-days` and `erase --inactive-days`: a client's pings of a study go together, or stay.
import assert from "node:assert/strict";
import { existsSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { waitFor } from "webext-study/testing";
import { backUp } from "../../build/node/backup/backup.js";
import { originalFiles, originalRows } from "../../build/node/backup/original.js";
import { openStore } from "../../build/node/cli/stores.js";
import { arrivalOf } from "../../build/node/collector/batch.js";
import { openCheckedFiles } from "../../build/node/collector/checked-files.js";
import { clientHash, NumberPerClient } from "../../build/node/retention/number-per-client.js";
import { scheduleRetention } from "../../build/node/retention/retention-schedule.js";
import { createThinner } from "../../build/node/retention/thin-files.js";
import { newFolder } from "../support/addons.js";
import { cli, ndjson } from "../support/cli.js";
import { everythingIn, ids, onSmallDisk, start, storedIn } from "../support/collectors.js";
import { deletionOf, life } from "../support/pings.js";
import { daysAgo, fileStoreAt, inBothStores, receivedAgo, sentBy } from "../support/stores.js";

const lives = (count, more) => Array.from({ length: count }, () => life(more));
const countsOf = async (store) =>
  (await store.thinnings()).map(({ study, clients }) => [study, clients]);
const hasThinned = (collector) =>
  waitFor("retention", () => /removed inactive/.test(collector.log()));
const MONTH_AGO = Date.parse(daysAgo(30));
const INACTIVE = ["--inactive-days", "30"];
/** Each client's first ping, and then each one's second, as when they lie in different files. */
const bySeq = (clients) =>
  [0, 1].map((seq) =>
    receivedAgo(
      60,
      clients.map((pings) => pings[seq]),
    ),
  );

function inEither(newStore) {
  it("removes inactive clients study by study, keeps withdrawals, and is no withdrawal itself", async () => {
    const [store, gone, active, withdrawn] = [await newStore(), life(), life(), life()];
    const kept = [
      ...receivedAgo(90, [active[0]]),
      ...receivedAgo(29, [active[1], ...sentBy(gone, life({ study: "other" }))]),
    ];
    await store.seed([
      ...receivedAgo(31, [...gone, ...life({ study: "\0" })]),
      ...kept,
      deletionOf(withdrawn),
    ]);
    const collector = await start(...store.flags, { env: { WEBEXT_STUDY_RETAIN_DAYS: "30" } });
    await hasThinned(collector);
    assert.deepEqual(
      [await store.ids(), await countsOf(store)],
      [
        ids(kept),
        [
          ["\0", 1],
          ["trial", 1],
        ],
      ],
    );
    const { before } = (await store.thinnings())[0];
    assert.ok(Date.parse(before) >= MONTH_AGO && before <= daysAgo(30));
    const back = [gone[0], ...sentBy(gone, life())];
    await collector.post([...back, ...withdrawn]);
    assert.deepEqual(await store.ids(), ids([...kept, ...back]));
  });

  it("erases once with --inactive-days, by creationDate where a ping has no time of receipt", async () => {
    const store = await newStore();
    const made = (days, more) =>
      life(more).map((ping) => ({ ...ping, creationDate: daysAgo(days) }));
    const [fresh, other] = [made(2), made(40, { study: "other" })];
    await store.seed([...made(40), ...receivedAgo(50, life()), ...fresh, ...other]);
    const asked = await store.run("erase", ...INACTIVE, "--study", "trial");
    assert.deepEqual(
      [asked.code, asked.stdout, await countsOf(store)],
      [1, 'To remove from "trial": 4 pings\n', []],
    );
    await store.run("erase", ...INACTIVE, "--study", "trial", "--yes");
    assert.deepEqual(await store.ids(), ids([...fresh, ...other]));
    await store.run("erase", "--inactive-days", "1", "--yes");
    const counts = [
      ["other", 1],
      ["trial", 3],
    ];
    assert.deepEqual([await store.ids(), await countsOf(store)], [[], counts]);

    const [backup, restored] = [await store.backUp(), await newStore()];
    for (let time = 0; time < 2; time++) await restored.run("restore", backup, "--force");
    assert.deepEqual(await restored.thinnings(), await store.thinnings());
  });

  it("leaves a client that sends meanwhile all of its older pings or none, and counts each once", async () => {
    const [store, clients] = [await newStore(), lives(3000)];
    await store.seed(bySeq(clients).flat());
    const opened = await Promise.all(
      Array.from({ length: store.data ? 1 : 2 }, () => openStore(store, assert.fail)),
    );
    const sent = new Map();
    let isOver = false;
    async function send() {
      for (let next = 0; !isOver && next < clients.length; next += 7) {
        const [ping] = sentBy(clients[next], life());
        await opened.at(-1).save([arrivalOf(ping, daysAgo(0))]);
        sent.set(clients[next], ping);
      }
    }
    const removals = Promise.all(opened.map((each) => each.removeInactive(MONTH_AGO)));
    await Promise.all([send(), removals.finally(() => (isOver = true))]);
    await Promise.all(opened.map((each) => each.close()));
    const stored = await store.ids();
    const whole = [...sent.keys()].filter(([{ id }]) => stored.includes(id));
    assert.deepEqual(stored, ids([...whole.flat(), ...sent.values()]));
    assert.deepEqual(await countsOf(store), [["trial", clients.length - whole.length]]);
  });

  it("leaves no client in half in a backup that runs meanwhile", async () => {
    const [store, clients, active] = [await newStore(), lives(2100), receivedAgo(1, life())];
    for (const pings of [...bySeq(clients), active]) await store.seed(pings);
    let hasErased = false;
    async function openOriginal() {
      const original = await (store.data
        ? originalFiles(store.data)
        : originalRows(store.databaseUrl));
      async function* blocks() {
        for await (const block of original.source.blocks()) {
          yield block;
          hasErased ||= !(await store.run("erase", ...INACTIVE, "--yes")).code;
        }
      }
      return { ...original, source: { ...original.source, blocks } };
    }
    const out = join(newFolder(), "backup");
    await backUp({ openOriginal, out, warn: () => {} });
    // A backup of files starts again, and one of a database keeps to the moment that it began at.
    assert.deepEqual(ids(storedIn(out)), ids(store.data ? active : [...clients.flat(), ...active]));
    assert.deepEqual(
      [await store.ids(), await countsOf(fileStoreAt(out))],
      [ids(active), [["trial", 2100]]],
    );
  });

  it("runs again while the collector does, for those who have become inactive since", async () => {
    const [store, later] = [await newStore(), receivedAgo(20, life())];
    await store.seed([...receivedAgo(40, life()), ...later]);
    const opened = await openStore(store, assert.fail);
    const removed = [];
    // Each run is six days after the one before.
    const removeInactive = async (before) => {
      const thinnings = await opened.removeInactive(before + removed.length * 6 * 86_400_000);
      removed.push(thinnings.length);
      return thinnings;
    };
    const stop = scheduleRetention({ removeInactive }, 30, () => {}, 1);
    await waitFor("three runs", () => removed.length >= 3).finally(stop);
    await opened.close();
    assert.deepEqual([removed.slice(0, 3), await store.ids()], [[1, 0, 1], []]);
  });
}

function files() {
  /** A folder in which a pass has been broken off after the first of two files. */
  async function halfThinned(clients, active) {
    const store = fileStoreAt();
    for (const pings of [...bySeq(clients), active]) await store.seed(pings);
    const checked = await openCheckedFiles(store.data);
    const stopping = new AbortController();
    const removeFrom = (...args) => checked.removeFrom(...args).then(() => stopping.abort());
    const thinner = createThinner({
      folder: store.data,
      checked: { ...checked, removeFrom },
      betweenFiles: async (work) => work(),
      signal: stopping.signal,
    });
    await assert.rejects(thinner.removeInactive(MONTH_AGO), { name: "AbortError" });
    assert.equal((await store.ids()).length, clients.length + active.length);
    return store;
  }

  it("finishes a pass that was broken off at the next start, also for a client that has sent since", async () => {
    const [clients, active] = [lives(3), receivedAgo(1, life())];
    const store = await halfThinned(clients, active);
    assert.deepEqual(await countsOf(store), [["trial", 3]]);
    assert.deepEqual(ids(storedIn(await store.backUp())), ids(active));
    assert.match((await store.run("export")).stderr, /retention hasn't finished/);
    const since = receivedAgo(0, sentBy(clients[0], life()));
    writeFileSync(join(store.data, "pings-000004.ndjson"), ndjson(since));
    await start(...store.flags);
    await waitFor(
      "the end",
      () => !readdirSync(store.data).some((name) => /^thinning-/.test(name)),
    );
    assert.deepEqual(
      [await store.ids(), await countsOf(store)],
      [ids([...active, ...since]), [["trial", 3]]],
    );
  });

  it("restores whole clients into a folder whose pass was broken off, and none in half from it", async () => {
    const [clients, active, other] = [lives(3), receivedAgo(1, life()), fileStoreAt()];
    const store = await halfThinned(clients, active);
    await other.run("restore", store.data, "--force");
    await store.seed(bySeq(clients).flat());
    assert.deepEqual(
      [await other.ids(), await store.ids()],
      [ids(active), ids([...clients.flat(), ...active])],
    );
  });

  it("removes nothing on a full disk with no whole file to free, and goes on once there is room", function () {
    return onSmallDisk(this, 2, async (disk) => {
      const active = receivedAgo(1, lives(20).flat());
      writeFileSync(
        join(disk.folder, "all.ndjson"),
        ndjson([...receivedAgo(60, life()), ...active]),
      );
      disk.fill();
      const collector = await start("--data", disk.folder, "--retain-days", "30");
      await waitFor("the failure", () => /retention failed/.test(collector.log()));
      assert.equal(storedIn(disk.folder).length, 42);
      disk.free();
      await waitFor("the removal", () => storedIn(disk.folder).length === 40);
      assert.deepEqual(await countsOf(fileStoreAt(disk.folder)), [["trial", 1]]);
    });
  });

  it("removes damaged lines with their client, and never a deletion request", async () => {
    const [store, gone, leaver] = [fileStoreAt(), receivedAgo(60, life()), life()];
    const request = receivedAgo(60, [deletionOf(leaver)]);
    const text = `\uFEFF${ndjson([...gone, ...request])}${JSON.stringify(gone[0]).slice(0, -9)}\n`;
    writeFileSync(join(store.data, "old.ndjson.gz"), gzipSync(text.replaceAll("\n", "\r\n")));
    await store.run("erase", ...INACTIVE, "--yes");
    assert.deepEqual(await store.ids(), ids(request));
    assert.ok(!everythingIn(store.data).includes(gone[0].clientId));
  });

  it("reads the files again only when someone may be due, as after a restore or a file put back", async () => {
    const store = fileStoreAt();
    await store.seed(receivedAgo(20, life()));
    async function isDue(days) {
      const checked = await openCheckedFiles(store.data);
      return createThinner({ folder: store.data, checked }).isDue(Date.parse(daysAgo(days)));
    }
    assert.equal(await isDue(30), true);
    await store.run("erase", ...INACTIVE, "--yes");
    await store.collect(life());
    assert.deepEqual([await isDue(30), await isDue(19)], [false, true]);
    const putBack = join(store.data, "old.ndjson");
    writeFileSync(putBack, ndjson(receivedAgo(60, life())));
    assert.equal(await isDue(30), true);
    rmSync(putBack);
    await store.seed(receivedAgo(60, life()));
    assert.equal(await isDue(30), true);
  });

  it("refuses days that are no whole number from 1, and criteria that would cut a client in half", async () => {
    const data = join(newFolder(), "pings");
    const mistakes = [
      ...["0", "-1", "0.5", "30d", ""].map((days) => ["collect", "--retain-days", days]),
      ["collect", { env: { WEBEXT_STUDY_RETAIN_DAYS: "0" } }],
      ["erase", "--inactive-days", "0"],
      ["erase", ...INACTIVE, "--before", "2027-01-01"],
      ["erase", ...INACTIVE, "--client", "c"],
    ];
    for (const [command, ...words] of mistakes) {
      const { code, stderr } = await cli(command, "--data", data, ...words);
      assert.match(stderr, /whole number from 1|cannot be used with/);
      assert.deepEqual([code, existsSync(data)], [2, false]);
    }
  });
}

function postgres(newStore) {
  it("waits for a restore that has added only a client's older pings so far", async () => {
    const [store, client] = [await newStore(), life()];
    const [restoring, collecting] = [
      await openStore(store, assert.fail),
      await openStore(store, assert.fail),
    ];
    let removal;
    await restoring.withoutRetention(async () => {
      await restoring.save([arrivalOf(client[0], daysAgo(60))]);
      removal = collecting.removeInactive(MONTH_AGO);
      const asking = "SELECT FROM pg_stat_activity WHERE query LIKE 'SELECT pg_try_advisory%'";
      await waitFor(
        "retention to want its lock",
        async () => (await store.sql(asking)).length === 2,
      );
      await restoring.save([arrivalOf(client[1], daysAgo(1))]);
    });
    assert.deepEqual([await removal, await store.ids()], [[], ids(client)]);
    await Promise.all([restoring.close(), collecting.close()]);
  });
}

inBothStores("retention", inEither, { files, postgres });

describe("the table of clients", () => {
  it("keeps each client's number as it grows", () => {
    const table = new NumberPerClient();
    const hashes = Array.from({ length: 200_000 }, (_, n) => clientHash(`s${n % 2}`, `c${n >> 1}`));
    hashes.forEach((hash, n) => table.set(hash, n + 1));
    assert.ok(hashes.every((hash, n) => table.get(hash) === n + 1));
    assert.equal(table.get(clientHash("s2", "c0")), 0);
  });
});
