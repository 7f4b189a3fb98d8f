import assert from "node:assert/strict";
import { createRequire } from "node:module";
import { bundle, gzipped, MINIMAL_PAGE, MINIMAL_STUDY, pageBytes } from "../../bench/size.js";

describe("what an add-on bundles", () => {
  it("keeps to its byte budget", () => {
    const bytes = gzipped(MINIMAL_STUDY);
    assert.ok(bytes <= 24_900, `${bytes} bytes`);
  });

  it("has no eval", () =>
    assert.doesNotMatch(bundle(MINIMAL_STUDY), /\beval\b|\bFunction\(|\bimport\(/));

  it("leaves the runtime out of a page that only connects", () => {
    assert.doesNotMatch(bundle(MINIMAL_PAGE), /indexedDB/);
    for (const [how, bytes] of Object.entries(pageBytes()))
      assert.ok(bytes <= 3500, `${bytes} bytes ${how}`);
  });

  it("throws one class of error from both entries", async () => {
    for (const load of [(name) => import(name), createRequire(import.meta.url)])
      assert.equal(
        (await load("webext-study/page")).StudyError,
        (await load("webext-study")).StudyError,
      );
  });

  it("has the source's own property names", () =>
    assert.match(bundle(MINIMAL_STUDY), /\.dispatch\(/));
});
