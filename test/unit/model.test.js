import fc from "fast-check";
import { checkHistory } from "../support/model/check.js";
import { checkConfigHistory } from "../support/model/configs/check.js";
import { configHistories } from "../support/model/configs/histories.js";
import { histories } from "../support/model/histories.js";

const holdsFor = (all, check, numRuns) =>
  function () {
    // The time limit is for each history, since one for all of them would time the machine.
    const timeout = this.timeout();
    this.timeout(0);
    return fc.assert(fc.asyncProperty(all, check), { seed: 1, numRuns, timeout });
  };

describe("any history of crashes, failures, updates and clock changes", () => {
  it("loses nothing and does nothing twice", holdsFor(histories, checkHistory, 1500));

  it(
    "keeps the studies and the flags in line with configs that come and go",
    holdsFor(configHistories, checkConfigHistory, 300),
  );
});
