import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { bundle, gzipped, MINIMAL_STUDY } from "../../bench/size.js";
import { INTERNAL_NAMES } from "../../scripts/internal-names.mjs";

describe("what an add-on bundles", () => {
  it("keeps to its byte budget", () => {
    const bytes = gzipped(MINIMAL_STUDY);
    assert.ok(bytes <= 11_200, `${bytes} bytes`);
  });

  it("has no eval", () =>
    assert.doesNotMatch(bundle(MINIMAL_STUDY), /\beval\b|\bFunction\(|\bimport\(/));

  it("leaves the runtime out of a page that only connects", () => {
    assert.doesNotMatch(
      bundle(`import { connect } from "webext-study"; connect().getStudyInfo();`),
      /indexedDB/,
    );
  });

  it("has no public member whose name the build shortens", () => {
    const files = readdirSync("dist", { recursive: true }).filter(
      (file) => file.endsWith(".d.ts") && file !== "testing.d.ts",
    );
    const members = files.flatMap((file) =>
      [...readFileSync(`dist/${file}`, "utf8").matchAll(/^\s+(?:readonly )?(\w+)\??[:(<]/gm)].map(
        (match) => match[1],
      ),
    );
    assert.ok(members.includes("sendTelemetry"));
    assert.deepEqual(
      members.filter((name) => INTERNAL_NAMES.includes(name)),
      [],
    );
  });
});
