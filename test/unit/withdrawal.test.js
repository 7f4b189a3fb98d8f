// A no, and an ending, against whatever else is going on.
import assert from "node:assert/strict";
import { DAY, HOUR, SECOND, simulate } from "../support/simulated.js";

const ENTERED = ["enter", "installed"];

describe("an upload that is under way as the deadline passes", () => {
  it("sends only stored pings, so the ending goes once", async () => {
    const sim = await simulate({ expire: { days: (10 * SECOND) / DAY } });
    await sim.study.track("click");
    let release;
    sim.onOperation = (name, phase) =>
      name === "store.rows" && phase === "before" && new Promise((go) => (release = go));
    await sim.advance(SECOND);
    sim.onOperation = undefined;
    sim.setClock(sim.now + 10 * SECOND);
    release();
    await sim.advance(HOUR);
    assert.deepEqual(sim.labels(), [...ENTERED, "data", "expired", "exit"]);
  });
});
