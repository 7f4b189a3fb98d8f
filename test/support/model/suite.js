import fc from "fast-check";
import { checkHistory } from "./check.js";
import { checkConfigHistory } from "./configs/check.js";
import { configHistories } from "./configs/histories.js";
import { histories } from "./histories.js";

/** Plays this many seeded histories, and a fifth as many of those with configs. */
export function describeModel(seed, count) {
  const holdsFor = (all, check, numRuns) =>
    function () {
      // The time limit is for each history, since one for all of them would time the machine.
      const timeout = this.timeout();
      this.timeout(0);
      return fc.assert(fc.asyncProperty(all, check), { seed, numRuns, timeout });
    };

  describe("any history of crashes, failures, updates and clock changes", () => {
    it("loses nothing and does nothing twice", holdsFor(histories, checkHistory, count));

    it(
      "keeps the studies and the flags in line with configs that come and go",
      holdsFor(configHistories, checkConfigHistory, count / 5),
    );
  });
}
