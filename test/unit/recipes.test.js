// Recipes across the versions of an add-on.
import assert from "node:assert/strict";
import { createStudy } from "webext-study";
import { remote } from "webext-study/remote";
import { waitFor } from "webext-study/testing";
import { recipeHost } from "../support/recipes.js";
import { HOUR, MINUTE, setupWith, simulate, simulateAddon } from "../support/simulated.js";

const KEY = "webext-study.state";
const recordIn = (sim) => sim.database().values[KEY].studies[0];

describe("a recipe", () => {
  let host, next;
  beforeEach(async () => ([host, next] = [await recipeHost(), await recipeHost()]));
  afterEach(() => Promise.all([host.close(), next.close()]));

  const from = ({ url, publicKey }) => ({ plugins: [remote({ url, publicKey })] });
  const taken = (sim, sequence) =>
    waitFor(`recipe ${sequence}`, () => recordIn(sim)?.notes.remote?.recipe?.sequence === sequence);
  const infoOf = (sim) => sim.advance(0).then(sim.study.getStudyInfo);
  const daysLeft = async (sim) => Math.round((await infoOf(sim)).delayInMinutes / 1440);

  async function begin(recipe) {
    await host.publish({ sequence: 1, ...recipe });
    const sim = await simulate(from(host));
    await taken(sim, recipe.sequence ?? 1);
    return sim;
  }

  const unknown = {
    "a field": [{ colour: "red" }, /recipe\.colour is unknown/],
    "a weight for a branch": [{ weights: { z: 1 } }, /each key of recipe\.weights/],
    "a value for a branch": [{ values: { z: 1 } }, /each key of recipe\.values/],
    "a condition": [{ appliesTo: [{ moon: "full" }] }, /appliesTo\[0\]\.moon is unknown/],
    "a unit of `expire`": [{ expire: { weeks: 1 } }, /expire\.weeks is unknown/],
    "a value of `paused`": [{ paused: "weekends" }, /recipe\.paused must be/],
  };
  for (const [what, [part, warning]] of Object.entries(unknown)) {
    it(`revokes the study even if it has ${what} that this version doesn't know`, async () => {
      const sim = await begin({});
      await host.publish({ sequence: 2, revoked: true, ...part });
      await sim.advance(HOUR);
      await taken(sim, 2);
      assert.equal((await infoOf(sim)).ending.endingName, "revoked");
      assert.match(sim.logs.join(), warning);
    });
  }

  it("is asked for again within two minutes of a failure, from past the HTTP cache", async () => {
    const sim = await begin({});
    host.file = "<h1>Back soon</h1>";
    await sim.advance(HOUR);
    await waitFor("the failure", () => recordIn(sim).scratch.remote.error);
    await host.publish({ sequence: 2, revoked: true });
    sim.stopBackground();
    await sim.advance(2 * MINUTE);
    await taken(sim, 2);
    assert.deepEqual(
      host.requests.map(({ headers }) => headers["cache-control"]),
      ["no-cache", "max-age=0", "no-cache"],
    );
  });

  it("that stays the same wakes the background once an hour", async () => {
    const sim = await begin({});
    for (let hour = 1; hour <= 3; hour++) {
      await sim.advance(HOUR);
      await waitFor("the poll", () => recordIn(sim).scratch.remote.confirmedAt === sim.now);
    }
    assert.deepEqual([sim.wakes, host.requests.length], [3, 4]);
  });

  it("isn't polled for without end on a first run whose storage can't be written", async () => {
    let writes = 0;
    const sim = await simulateAddon(
      () =>
        createStudy(setupWith(from(host)))
          .setup()
          .catch(() => {}),
      {
        onOperation(name) {
          // A loop that never yields would hang the test, so storage recovers in the end.
          if (name === "store.update" && ++writes < 1000) throw new Error("injected");
        },
      },
    );
    await sim.advance(MINUTE);
    assert.ok(writes < 100, `${writes}`);
  });

  it("is fetched when the browser starts, unless it was in the last five minutes", async () => {
    const sim = await begin({});
    await sim.restart();
    await host.publish({ sequence: 2, revoked: true });
    await sim.advance(5 * MINUTE);
    await sim.restart();
    await taken(sim, 2);
    assert.equal(host.requests.length, 2);
  });

  it("keeps a client pending if it has an audience condition that this version can't evaluate", async () =>
    assert.equal((await infoOf(await begin({ appliesTo: [{ moon: "full" }] }))).status, "pending"));

  it("uses the parts of `expire` that this version knows, or else the bundled `expire`", async () => {
    assert.equal(await daysLeft(await begin({ expire: { days: 20, weeks: 1 } })), 20);
    assert.equal(await daysLeft(await begin({ expire: { weeks: 1 } })), 14);
  });

  it("is discarded, with its sequence number, when an update removes the key that signed it", async () => {
    const sim = await begin({ sequence: Number.MAX_SAFE_INTEGER, expire: { days: 900 } });
    await sim.updateTo(from(next));
    await waitFor("the poll", () => recordIn(sim).scratch.remote.error);
    assert.equal(await daysLeft(sim), 14);
    await next.publish({ sequence: 1, expire: { days: 20 } });
    await sim.advance(HOUR);
    await taken(sim, 1);
    assert.equal(await daysLeft(sim), 20);
  });

  it("that an earlier release stored with no signing key is replaced by one from the current key", async () => {
    const database = (await begin({ sequence: 1e15, expire: { days: 900 } })).database();
    delete database.values[KEY].studies[0].notes.remote.key;
    await next.publish({ sequence: 1, expire: { days: 20 } });
    const sim = await simulate(from(next), { database });
    await sim.advance(HOUR);
    await taken(sim, 1);
    assert.equal(await daysLeft(sim), 20);
  });
});
