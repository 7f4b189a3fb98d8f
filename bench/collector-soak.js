// Collectors under load and trouble: nothing acknowledged is lost, and nothing erased comes back.
import assert from "node:assert/strict";
import { chmodSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { waitFor } from "webext-study/testing";
import { newFolder } from "../test/support/addons.js";
import { cli, collect } from "../test/support/cli.js";
import { smallDisk, storedIn } from "../test/support/collectors.js";
import { deletionOf, life } from "../test/support/pings.js";
import { sql, startPostgres, startRelay } from "../test/support/postgres.js";

const pick = (items) => items[Math.floor(Math.random() * items.length)];

/**
 * @param store The flags of each collector.
 * @param troubles More things that can go wrong, each of which passes again.
 */
async function soak(name, { count, store, troubles, storedIds, rounds }) {
  const open = () => collect(...store, "--rate", "1000000");
  const collectors = await Promise.all(Array.from({ length: count }, open));
  const [kept, erased] = [[], []];
  let isOver = false;

  /** As an add-on does: again and again, until it is acknowledged. */
  async function send(pings) {
    const attempt = () =>
      pick(collectors)
        .post(pings)
        .then(
          ({ status }) => status === 204,
          () => false,
        );
    while (!(await attempt())) await sleep(100);
  }
  async function participants() {
    while (!isOver) {
      const pings = life({ data: Array(8).fill({ n: "1" }) });
      await send(pings);
      const leaves = Math.random() < 0.03;
      // A copy of the batch races with the request, and another comes after it.
      if (leaves)
        await Promise.all([send([deletionOf(pings)]), send(pings)]).then(() => send(pings));
      (leaves ? erased : kept).push(pings);
      await sleep(20);
    }
  }
  async function kill() {
    const index = Math.floor(Math.random() * count);
    await collectors[index].stop(pick(["SIGKILL", "SIGKILL", "SIGTERM"]));
    collectors[index] = await waitFor("a collector to start", () => open().catch(() => {}));
  }
  async function eraseByHand() {
    const [pings] = kept.splice(0, 1);
    const erase = () => cli("erase", ...store, "--client", pings[0].clientId, "--yes");
    // Files can't be erased beside their collector.
    if (count === 1) await collectors[0].stop();
    await waitFor("erase to succeed", async () => (await erase()).code === 0);
    if (count === 1) collectors[0] = await open();
    await send(pings);
    erased.push(pings);
  }

  const lanes = Array.from({ length: 8 }, participants);
  const all = [kill, kill, eraseByHand, ...troubles];
  for (let round = 0; round < rounds; round++) {
    await sleep(300 + Math.random() * 1000);
    await all[round % all.length]();
  }
  isOver = true;
  await Promise.all(lanes);
  await waitFor("health", async () =>
    (await Promise.all(collectors.map((each) => each.health()))).every((status) => status === 200),
  );
  // Its answer waits for the erasures before it.
  await send([deletionOf(life())]);
  await sleep(5000);
  await Promise.all(collectors.map((each) => each.stop()));

  const stored = new Set(await storedIds());
  assert.deepEqual(
    kept.flat().filter(({ id }) => !stored.has(id)),
    [],
  );
  assert.deepEqual(
    erased.flat().filter(({ id }) => stored.has(id)),
    [],
  );
  console.log(
    `${name}: ${rounds} upsets; none lost of ${kept.flat().length} pings, none back of ${erased.length} erased clients`,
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
    const data = join(folder, "pings");
    const storedIds = () => storedIn(data).map(({ id }) => id);
    await soak("files", {
      count: 1,
      store: ["--data", data],
      troubles: [fillDisk],
      storedIds,
      rounds,
    });

    const postgres = await startPostgres(folder);
    const url = await postgres.newDatabase();
    const relay = await startRelay(url);
    await soak("PostgreSQL", {
      count: 2,
      store: ["--database-url", relay.url],
      // A full disk may stop the server.
      troubles: [
        postgres.restart,
        () => sleep(8000, relay.silence()),
        () => fillDisk().then(() => postgres.restart()),
      ],
      storedIds: async () =>
        (await sql(url, "SELECT id FROM webext_study_pings")).map(({ id }) => id),
      rounds,
    }).finally(() => (relay.close(), postgres.stop()));
  } finally {
    disk?.unmount();
  }
}
