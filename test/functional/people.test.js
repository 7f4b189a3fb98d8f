// A `participantId`, from the library's pings to the report and `erase`, in both of the collector's stores.
import assert from "node:assert/strict";
import { appendFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { participantKey } from "../../build/node/data/stored-ping.js";
import { newFolder } from "../support/addons.js";
import { cli, folderWith, jsonReport } from "../support/cli.js";
import { everythingIn, ids, start, stopAll, storedIn } from "../support/collectors.js";
import { life } from "../support/pings.js";
import { findPostgres, sql, startPostgres } from "../support/postgres.js";
import { DAY, simulate } from "../support/simulated.js";

const ID = `o'brien "1" \\ 100%`;
const named = (participantId, more) => life({ installed: { participantId }, ...more });
const by = ([{ clientId }], pings) => pings.map((ping) => ({ ...ping, clientId }));

function keepsPeople(newStore) {
  let store, stored;
  beforeEach(async () => ({ store, stored } = await newStore()));
  afterEach(stopAll);

  it("counts two devices with different clocks as one, and erases one of them at its withdrawal", async () => {
    const collector = await start(...store);
    const reply = async (batch) => (await collector.post(batch)).status;
    async function deviceWith(seed, days, n) {
      const sim = await simulate(
        { participantId: () => ID },
        { seed, now: Date.now() + days * DAY, reply },
      );
      await sim.study.track("click", { n });
      await sim.study.flush();
      return sim;
    }
    const [, phone] = [await deviceWith(1, -400, 1), await deviceWith(2, 30, 10)];
    const { name } = await phone.study.getVariation();
    async function counted() {
      const [study] = (await jsonReport(...store, "--metric", "n")).studies;
      const { enrolled, metric } = study.branches.find((branch) => branch.name === name);
      return [enrolled, metric.mean, study.onSeveralDevices, study.withdrawn];
    }
    assert.deepEqual(await counted(), [1, 11, 1, 0]);
    await phone.study.setConsent(false);
    await phone.study.flush();
    assert.deepEqual(await counted(), [1, 1, 0, 1]);
  });

  it("erases all of a person's clients for good, but not a study that one entered as someone else", async () => {
    const [laptop, phone, stayer] = [named(ID, { data: [{ n: "1" }] }), named(ID), named(`${ID}2`)];
    const earlier = by(laptop, life({ study: "earlier" }));
    const lent = by(laptop, named("guest", { study: "lent" }));
    const all = [...laptop, ...phone, ...stayer, ...earlier, ...lent];
    await (await start(...store)).post(all);
    await stopAll();
    const erase = (...flags) => cli("erase", ...store, "--participant", ...flags);
    const asked = await erase(` ${ID}`);
    assert.deepEqual(
      [asked.code, asked.stdout.trim().split("\n").sort()],
      [1, ['To remove from "earlier": 2 pings', 'To remove from "trial": 5 pings']],
    );
    assert.equal((await erase("nobody", "--yes")).stdout, "No ping fits.\n");
    assert.equal(
      (await erase(ID, "--client", stayer[0].clientId, "--yes")).stdout,
      "No ping fits.\n",
    );
    assert.deepEqual(await stored(), ids(all));

    await erase(ID, "--study", "earlier", "--yes");
    assert.deepEqual(await stored(), ids([...laptop, ...phone, ...stayer, ...lent]));
    await erase(ID, "--yes");
    await (await start(...store)).post(all);
    assert.deepEqual(await stored(), ids([...stayer, ...lent]));
    const { studies } = await jsonReport(...store);
    assert.deepEqual(
      studies.map(({ withdrawn }) => withdrawn),
      [1, 0, 2],
    );
  });
}

describe("people in files", () => {
  keepsPeople(() => {
    const data = newFolder();
    return { store: ["--data", data], stored: () => ids(storedIn(data)) };
  });

  it("erases the person's damaged lines, and nobody else's", async () => {
    const [leaver, stayer] = [named(ID), life()];
    const data = folderWith([...leaver, ...stayer]);
    for (const [ping] of [leaver, stayer])
      appendFileSync(join(data, "pings.ndjson"), `${JSON.stringify(ping).slice(0, -9)}\n`);
    await cli("erase", "--data", data, "--participant", ID, "--yes");
    const count = ([{ clientId }]) => everythingIn(data).split(clientId).length - 1;
    assert.deepEqual([count(leaver), count(stayer)], [0, 3]);
  });

  it("finishes an erasure that broke off once the ping with the id was gone", async () => {
    const [leaver, stayer] = [named(ID, { data: [{ n: "1" }] }), life()];
    const data = folderWith([leaver[2], ...stayer]);
    const withdrawal = { study: "trial", participant: participantKey("trial", leaver[0].clientId) };
    writeFileSync(join(data, "withdrawals.log"), `${JSON.stringify(withdrawal)}\n`);
    writeFileSync(join(data, "erasure-pending"), "");
    await cli("erase", "--data", data, "--participant", ID, "--yes");
    assert.deepEqual(ids(storedIn(data)), ids(stayer));
  });
});

(findPostgres() ? describe : describe.skip)("people in PostgreSQL", () => {
  let postgres;
  before(async () => (postgres = await startPostgres()));
  after(() => postgres.stop());
  keepsPeople(async () => {
    const url = await postgres.newDatabase();
    const stored = async () => ids(await sql(url, "SELECT id FROM webext_study_pings"));
    return { store: ["--database-url", url], stored };
  });
});
