import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";

describe("web-ext lint", () => {
  for (const example of ["small-study", "search-study"]) {
    it(`finds nothing in ${example}`, () => {
      const args = [
        "node_modules/web-ext/bin/web-ext.js",
        "lint",
        "--no-config-discovery",
        "-o",
        "json",
        "-s",
        `examples/${example}/dist/firefox`,
      ];
      const env = { ...process.env, NO_UPDATE_NOTIFIER: "1" };
      const { errors, warnings, notices } = JSON.parse(
        execFileSync(process.execPath, args, { encoding: "utf8", env }),
      );
      assert.deepEqual([...errors, ...warnings, ...notices], []);
    });
  }
});
