import assert from "node:assert/strict";
import { newFolder } from "../support/addons.js";
import { jsonReport, planOption } from "../support/cli.js";
import { EFFECT, PLAN, runStory } from "../support/story.js";

describe("3,000 browsers with wrong clocks, silent leavers and a change of weights", () => {
  it("give a report that finds the planted effect, and no other", async function () {
    // Only against a hang: this is minutes of computing when it shares its cores with browsers.
    this.timeout(1_800_000);
    const data = newFolder();
    await runStory(data, 3000);
    const [study] = (await jsonReport("--data", data, ...planOption(PLAN))).studies;
    assert.match(study.answer, /^Ship badge: .* badge is better than control on "clicked"/);
    const [clicked, ...others] = study.results.map(({ branches }) => branches[1]);
    assert.ok(clicked.interval[0] < EFFECT && EFFECT < clicked.interval[1], `${clicked.interval}`);
    assert.deepEqual(
      [others.map(({ verdict }) => verdict), study.doubts],
      [Array(3).fill("undecided"), []],
    );
    for (const { silent, enrolled, medianDays, missingPings } of study.branches) {
      assert.ok(silent / enrolled > 0.08 && silent / enrolled < 0.18, `${silent} of ${enrolled}`);
      assert.deepEqual([Math.round(medianDays), missingPings], [8, 0]);
    }
  });
});
