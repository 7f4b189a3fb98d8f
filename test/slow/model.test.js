import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { MENDS } from "../support/model/mends.js";
import { describeModel } from "../support/model/suite.js";

describeModel(1, 1500);

describe("the model, with a fix taken out,", () => {
  for (const [fault, { failure }] of Object.entries(MENDS))
    it(`finds that ${fault}`, async function () {
      // Only against a hang: the number of histories is the limit.
      this.timeout(900_000);
      const script = ["test/support/model/without-mend.js", fault];
      assert.match((await promisify(execFile)(process.execPath, script)).stdout, failure);
    });
});
