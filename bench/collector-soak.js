// Collectors under load and trouble: nothing acknowledged is lost, nobody who has withdrawn or was
// erased comes back, and retention leaves no client in half.
import assert from "node:assert/strict";
import { chmodSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { waitFor } from "webext-study/testing";
import { newFolder } from "../test/support/addons.js";
import { collect } from "../test/support/cli.js";
import { ids, smallDisk, storedIn } from "../test/support/collectors.js";
import { deletionOf, life } from "../test/support/pings.js";
import { startPostgres, startRelay } from "../test/support/postgres.js";
import { databaseAt, fileStoreAt, receivedAgo, sentBy } from "../test/support/stores.js";

const pick = (items) => items[Math.floor(Math.random() * items.length)];

/** What the store must and mustn't have. Each list has one list of pings for each client. */
class Expected {
  kept = [];
  erased = [];
  /** Those whose pings are old enough for retention. */
  dormant = [];

  check(storedIds, { kept = this.kept, erased = this.erased } = {}) {
    const stored = new Set(storedIds);
    const countOf = (pings) => pings.filter(({ id }) => stored.has(id)).length;
    const faults = {
      lost: kept.filter((pings) => countOf(pings) < pings.length).length,
      back: erased.filter(countOf).length,
      inHalf: this.dormant.filter((pings) => countOf(pings) % pings.length).length,
    };
    assert.deepEqual(faults, { lost: 0, back: 0, inHalf: 0 });
    return this.dormant.filter(countOf).length;
  }
}

/** Collectors that share a store and a journal. Files take one, and no command beside it. */
async function startFleet(store, flags) {
  const open = () =>
    waitFor("a collector to start", () =>
      collect(...flags, "--retain-days", "30", "--rate", "1000000").catch(() => {}),
    );
  const openAll = () => Promise.all(Array.from({ length: store.data ? 1 : 2 }, open));
  let collectors = await openAll();
  const stop = (signal) => Promise.all(collectors.map((each) => each.stop(signal)));
  async function whileStopped(work) {
    await stop(pick(["SIGKILL", "SIGTERM"]));
    await work();
    collectors = await openAll();
  }
  return {
    stop,
    whileStopped,
    beside: (work) => (store.data ? whileStopped(work) : work()),
    /** As an add-on does: again and again, until it is acknowledged. */
    async send(pings) {
      const attempt = () =>
        pick(collectors)
          .post(pings)
          .then(
            ({ status }) => status === 204,
            () => false,
          );
      while (!(await attempt())) await sleep(100);
    },
    async kill() {
      const index = Math.floor(Math.random() * collectors.length);
      await collectors[index].stop(pick(["SIGKILL", "SIGKILL", "SIGTERM"]));
      collectors[index] = await open();
    },
    isHealthy: async () =>
      (await Promise.all(collectors.map((each) => each.health()))).every((code) => code === 200),
  };
}

/**
 * @param flags They name the store for the collectors.
 * @param troubles More things that can go wrong, each of which passes again.
 */
async function soak(name, { store, flags = store.flags, troubles, rounds }) {
  const journal = ["--journal", join(newFolder(), "withdrawals.log")];
  const fleet = await startFleet(store, [...flags, ...journal]);
  const expected = new Expected();
  let [isOver, losses, backup] = [false, 0, undefined];

  async function succeed(...words) {
    const { code, stderr } = await store.run(...words);
    assert.equal(code, 0, stderr);
  }
  async function keep(pings) {
    const lossesBefore = losses;
    await fleet.send(pings);
    if (losses === lossesBefore) expected.kept.push(pings);
  }
  async function participants() {
    while (!isOver) {
      const installed = { participantId: `${Math.random()}` };
      const pings = life({ data: Array(8).fill({ n: "1" }), installed });
      await keep(pings);
      if (Math.random() < 0.03) await withdraw();
      await sleep(20);
    }
  }
  /** One of any age, so that backups have some who leave later. */
  function takeLeaver() {
    const pings = pick(expected.kept.filter(({ length }) => length > 1));
    expected.kept = expected.kept.filter((each) => each !== pings);
    return pings ?? life({ installed: { participantId: "nobody" } });
  }
  async function withdraw() {
    const pings = takeLeaver();
    // A copy of the batch races with the request, and another comes after it.
    await Promise.all([fleet.send([deletionOf(pings)]), fleet.send(pings)]);
    expected.erased.push(pings);
    await fleet.send(pings);
  }
  async function eraseByHand() {
    const pings = takeLeaver();
    const who = pick([
      ["--client", pings[0].clientId],
      ["--participant", pings[1].participantId],
    ]);
    await fleet.beside(() => succeed("erase", ...who, ...journal, "--yes"));
    const again = [...pings, ...sentBy(pings, life({ study: "later" }))];
    expected.erased.push(again);
    await fleet.send(again);
  }
  /** Retention begins at a start. Some of the dormant wake up meanwhile, and a kill or a backup comes. */
  async function thin() {
    const clients = Array.from({ length: 3000 }, () => receivedAgo(60, life()));
    const parts = [0, 1].map((seq) => clients.map((pings) => pings[seq]));
    await fleet.whileStopped(async () => {
      for (const part of parts) assert.equal((await store.seed(part)).code, 0);
    });
    expected.dormant.push(...clients);
    const waking = clients.slice(0, 40).map(async (pings) => {
      await sleep(Math.random() * 1000);
      await keep(sentBy(pings, [life()[0]]));
    });
    await Promise.all([...waking, sleep(Math.random() * 400).then(pick([fleet.kill, backUp]))]);
  }
  async function backUp() {
    const [kept, erased] = [new Set(expected.kept), [...expected.erased]];
    backup = { folder: await store.backUp(), kept };
    expected.check(ids(storedIn(backup.folder)), { kept: inBackup(), erased });
  }
  const inBackup = () => expected.kept.filter((pings) => backup.kept.has(pings));
  const restore = () => succeed("restore", backup.folder, ...journal);
  const loseAndRestore = () =>
    fleet.whileStopped(async () => {
      losses++;
      expected.kept = inBackup();
      await store.lose();
      await restore();
      expected.check(await store.ids());
    });

  const lanes = Array.from({ length: 8 }, participants);
  const all = [backUp, fleet.kill, eraseByHand, thin, ...troubles, eraseByHand, loseAndRestore];
  all.push(thin, fleet.kill, () => fleet.beside(restore));
  try {
    for (let round = 0; round < rounds; round++) {
      await sleep(300 + Math.random() * 1000);
      await all[round % all.length]();
    }
    isOver = true;
    await Promise.all(lanes);
    await waitFor("health", fleet.isHealthy);
    // Its answer waits for the erasures before it.
    await fleet.send([deletionOf(life())]);
    await sleep(5000);
  } finally {
    isOver = true;
    await fleet.stop();
  }
  const awake = expected.check(await store.ids());
  const { kept, erased, dormant } = expected;
  console.log(
    `${name}: ${rounds} upsets, ${losses} of them losses; none lost of ${kept.flat().length} pings, ` +
      `none back of ${erased.length} erased clients, none in half of ${dormant.length} dormant ones, of which ${awake} woke in time`,
  );
}

export async function soakCollectors(rounds) {
  const disk = smallDisk(400);
  if (!disk) console.log("No disk is filled, as only root can mount one.");
  const folder = disk?.folder ?? newFolder();
  chmodSync(dirname(folder), 0o755);
  async function fillDisk() {
    disk?.fill();
    await sleep(2000);
    disk?.free();
  }
  try {
    const files = fileStoreAt(join(folder, "pings"));
    await soak("files", { store: files, troubles: [fillDisk], rounds });

    const postgres = await startPostgres(folder);
    const url = await postgres.newDatabase();
    const relay = await startRelay(url);
    await soak("PostgreSQL", {
      store: databaseAt(url),
      flags: ["--database-url", relay.url],
      // A full disk may stop the server.
      troubles: [
        postgres.restart,
        () => sleep(8000, relay.silence()),
        () => fillDisk().then(() => postgres.restart()),
      ],
      rounds,
    }).finally(() => (relay.close(), postgres.stop()));
  } finally {
    disk?.unmount();
  }
}
