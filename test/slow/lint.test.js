import assert from "node:assert/strict";
import { lint } from "../support/packages.js";

describe("web-ext lint", () => {
  for (const example of ["small-study", "search-study"])
    it(`finds nothing in ${example}`, () =>
      assert.deepEqual(lint(`examples/${example}/dist/firefox`), []));
});
