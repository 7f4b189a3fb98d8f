import fc from "fast-check";
import { checkHistory } from "../support/model/check.js";
import { histories } from "../support/model/histories.js";

describe("any history of crashes, failures, updates and clock changes", () => {
  it("loses nothing and does nothing twice", function () {
    // The time limit is for each history, since one for all of them would time the machine.
    const timeout = this.timeout();
    this.timeout(0);
    return fc.assert(fc.asyncProperty(histories, checkHistory), {
      seed: 1,
      numRuns: 1500,
      timeout,
    });
  });
});
