// However often something goes wrong, the library's own reports and repairs stay few.
import assert from "node:assert/strict";
import { connect } from "webext-study";
import { connectFlags } from "webext-study/flags";
import { DEFAULTS, KILL, simulateFlags } from "../support/flags.js";
import { labelOf } from "../support/labels.js";
import {
  countOperations,
  DAY,
  HOUR,
  MINUTE,
  replaceLocal,
  SECOND,
  simulate,
} from "../support/simulated.js";

const labelled = (sim, label) => sim.pings.filter((ping) => labelOf(ping) === label);
const total = (pings) => pings.reduce((sum, { payload }) => sum + payload.data.count, 0);

describe("error pings", () => {
  it("of one kind are limited to a burst of ten and then batched, with counts that cover every loss", async () => {
    const sim = await simulate();
    for (let n = 0; n < 100; n++) {
      sim.loseDatabase();
      await sim.restart();
      await sim.study.track("click");
      await sim.study.flush();
    }
    assert.deepEqual(
      [labelled(sim, "storage-lost").length, labelled(sim, "data").length],
      [10, 100],
    );
    sim.stopBackground();
    await sim.advance(DAY);
    const reports = labelled(sim, "storage-lost");
    assert.equal(reports.length, 11);
    assert.ok(total(reports) >= sim.pings.at(-1).seq + 1 - sim.pings.length);
  });

  it("count every event that the server refuses, while the other events are all delivered", async () => {
    const isOdd = ({ payload }) => payload.data.properties?.n % 2;
    const sim = await simulate({}, { reply: (batch) => (batch.some(isOdd) ? 400 : 204) });
    for (let n = 0; n < 200; n++) {
      await sim.study.track("click", { n });
      await sim.advance(SECOND);
    }
    assert.ok(labelled(sim, "ping-refused").length <= 14);
    await sim.advance(DAY);
    assert.deepEqual(
      [labelled(sim, "data").length, total(labelled(sim, "ping-refused"))],
      [100, 100],
    );
  });

  it("don't delay the rest of a backlog when the server refuses part of it", async () => {
    const isBad = ({ payload }) => payload.data.properties?.n % 50 < 20;
    const sim = await simulate({}, { reply: (batch) => (batch.some(isBad) ? 400 : 204) });
    await Promise.all(Array.from({ length: 300 }, (_, n) => sim.study.track("click", { n })));
    await sim.advance(2 * SECOND);
    assert.deepEqual(
      [labelled(sim, "data").length, labelled(sim, "ping-refused").length],
      [180, 10],
    );
  });

  it("for values that keep changing are limited, and the last is sent before the next event", async () => {
    const valued = (value) => ({ weightedVariations: [{ name: "a", weight: 1, value }] });
    const sim = await simulate(valued(0));
    for (let n = 1; n <= 50; n++) await sim.updateTo(valued(n));
    await sim.advance(2 * HOUR);
    await sim.study.track("click");
    await sim.advance(DAY);
    assert.deepEqual(sim.labels().slice(2), [...Array(11).fill("values-changed"), "data"]);
  });
});

describe("repairs of a storage.local that is cleared again and again", () => {
  const ADDONS = {
    "a study's": [simulate, () => connect().getStudyInfo(), "webext-study.state"],
    "the flags'": [
      () => simulateFlags(KILL),
      async () => assert.equal(await connectFlags(DEFAULTS).get("toolbar"), false),
      "webext-study.flags",
    ],
  };
  for (const [whose, [start, use, key]] of Object.entries(ADDONS))
    it(`pause after about twenty, and later restore ${whose} backup`, async () => {
      const sim = await start();
      const counts = countOperations(sim);
      for (let n = 0; n < 200; n++) {
        replaceLocal(sim);
        await use();
        await sim.advance(2 * SECOND);
      }
      assert.ok(counts["local.set"] <= 2 * 21, `${counts["local.set"]} writes`);
      await sim.advance(10 * MINUTE);
      assert.ok(key in sim.local);
    });
});
