import assert from "node:assert/strict";
import { bundle, gzipped, MINIMAL_PAGE, MINIMAL_STUDY } from "../../bench/size.js";

describe("what an add-on bundles", () => {
  it("keeps to its byte budget", () => {
    const bytes = gzipped(MINIMAL_STUDY);
    assert.ok(bytes <= 20_600, `${bytes} bytes`);
  });

  it("has no eval", () =>
    assert.doesNotMatch(bundle(MINIMAL_STUDY), /\beval\b|\bFunction\(|\bimport\(/));

  it("leaves the runtime out of a page that only connects", () => {
    assert.doesNotMatch(bundle(MINIMAL_PAGE), /indexedDB/);
    assert.ok(gzipped(MINIMAL_PAGE) <= 3500, `${gzipped(MINIMAL_PAGE)} bytes`);
  });

  it("has the source's own property names", () =>
    assert.match(bundle(MINIMAL_STUDY), /\.dispatch\(/));
});
