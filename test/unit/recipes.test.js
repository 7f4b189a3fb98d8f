// Recipes across the versions of an add-on.
import assert from "node:assert/strict";
import { remote } from "webext-study/remote";
import { waitFor } from "webext-study/testing";
import { recipeHost } from "../support/recipes.js";
import { HOUR, simulate } from "../support/simulated.js";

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
    "a key": [{ colour: "red" }, /recipe\.colour is unknown/],
    "a branch with a weight": [{ weights: { z: 1 } }, /each key of recipe\.weights/],
    "a branch with a value": [{ values: { z: 1 } }, /each key of recipe\.values/],
    "a condition": [{ appliesTo: [{ moon: "full" }] }, /appliesTo\[0\]\.moon is unknown/],
    "a kind of term": [{ expire: { weeks: 1 } }, /expire\.weeks is unknown/],
    "a kind of value": [{ paused: "weekends" }, /recipe\.paused must be/],
  };
  for (const [what, [part, warning]] of Object.entries(unknown)) {
    it(`revokes the study, though it has ${what} that this version lacks`, async () => {
      const sim = await begin({});
      await host.publish({ sequence: 2, revoked: true, ...part });
      await sim.advance(HOUR);
      await taken(sim, 2);
      assert.equal((await infoOf(sim)).ending.endingName, "revoked");
      assert.match(sim.logs.join(), warning);
    });
  }

  it("lets nobody in by criteria that this version can't judge", async () =>
    assert.equal((await infoOf(await begin({ appliesTo: [{ moon: "full" }] }))).status, "pending"));

  it("keeps what is understood of a term, or else the bundled one", async () => {
    assert.equal(await daysLeft(await begin({ expire: { days: 20, weeks: 1 } })), 20);
    assert.equal(await daysLeft(await begin({ expire: { weeks: 1 } })), 14);
  });

  it("goes, with its sequence, when an update drops its key", async () => {
    const sim = await begin({ sequence: Number.MAX_SAFE_INTEGER, expire: { days: 900 } });
    await sim.updateTo(from(next));
    await waitFor("the poll", () => recordIn(sim).scratch.remote.error);
    assert.equal(await daysLeft(sim), 14);
    await next.publish({ sequence: 1, expire: { days: 20 } });
    await sim.advance(HOUR);
    await taken(sim, 1);
    assert.equal(await daysLeft(sim), 20);
  });

  it("that an earlier release stored, without its key, gives way to the present key's", async () => {
    const database = (await begin({ sequence: 1e15, expire: { days: 900 } })).database();
    delete database.values[KEY].studies[0].notes.remote.key;
    await next.publish({ sequence: 1, expire: { days: 20 } });
    const sim = await simulate(from(next), { database });
    await sim.advance(HOUR);
    await taken(sim, 1);
    assert.equal(await daysLeft(sim), 20);
  });
});
