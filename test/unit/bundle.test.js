import assert from "node:assert/strict";
import { createRequire } from "node:module";
import {
  backgroundBytes,
  bundle,
  CONSENT_PAGE,
  FLAG_PAGE,
  FLAGS_ONLY,
  gzipped,
  MINIMAL_FLAGS,
  MINIMAL_PAGE,
  MINIMAL_STUDY,
  pageBytes,
} from "../../bench/size.js";
import { DEFAULTS, KEY, KILL, remoteWith } from "../support/flags.js";
import { simulateAddon } from "../support/simulated.js";

describe("what an add-on bundles", () => {
  it("keeps to its byte budget", () => {
    const flags = { ours: gzipped(MINIMAL_FLAGS), atMost: 20_400 };
    for (const [what, { ours, atMost }] of Object.entries({ ...backgroundBytes(), flags }))
      assert.ok(ours <= atMost, `${ours} bytes for ${what}`);
  });

  it("has no eval", () =>
    assert.doesNotMatch(
      bundle(MINIMAL_STUDY) + bundle(MINIMAL_FLAGS),
      /\beval\b|\bFunction\(|\bimport\(/,
    ));

  it("has the flags without the studies' runtime, and the reverse", () => {
    assert.doesNotMatch(bundle(MINIMAL_FLAGS), /webext-study\.state|"POST"|uninstall/);
    assert.doesNotMatch(bundle(MINIMAL_STUDY), /webext-study\.flag|ECDSA/);
  });

  it("has neither the link to studies nor the code for pages in flags-only", () => {
    for (const part of [/\.weightedVariations/, /the config has revoked it/, /pagehide/]) {
      assert.match(bundle(MINIMAL_FLAGS), part);
      assert.doesNotMatch(bundle(FLAGS_ONLY), part);
    }
  });

  it("leaves the background's code out of a page that takes connectFlags from flags-only", () => {
    const page = FLAG_PAGE.replace("webext-study/flags", "webext-study/flags-only");
    assert.doesNotMatch(bundle(page), /indexedDB|ECDSA/);
    assert.ok(gzipped(page) <= 3500, `${gzipped(page)} bytes`);
  });

  it("has the consent screen and the surveys only where they are imported", () => {
    const own = /customElements|take part|survey-due|remindEveryDays/;
    for (const script of [MINIMAL_STUDY, MINIMAL_FLAGS, MINIMAL_PAGE])
      assert.doesNotMatch(bundle(script), own);
    assert.match(bundle(CONSENT_PAGE), /customElements\.define/);
    assert.doesNotMatch(bundle(CONSENT_PAGE), /"POST"|\beval\b|innerHTML/);
  });

  it("leaves the runtime out of a page that only connects", () => {
    assert.doesNotMatch(bundle(MINIMAL_PAGE) + bundle(FLAG_PAGE), /indexedDB/);
    for (const [how, { ours, atMost }] of Object.entries(pageBytes()))
      assert.ok(ours <= atMost, `${ours} bytes ${how}`);
  });

  it("throws one class of error from both entries", async () => {
    for (const load of [(name) => import(name), createRequire(import.meta.url)])
      assert.equal(
        (await load("webext-study/page")).StudyError,
        (await load("webext-study")).StudyError,
      );
  });

  it("runs the flags from CommonJS, in the background and in a page", async () => {
    const require = createRequire(import.meta.url);
    const { createFlags } = require("webext-study/flags");
    const script = () => createFlags({ defaults: DEFAULTS, remote: remoteWith([KEY]) });
    const sim = await simulateAddon(script, { config: KILL });
    const killed = { value: false, reason: "forced", rule: 0 };
    for (const flags of [sim.background, require("webext-study/page").connectFlags(DEFAULTS)])
      assert.deepEqual(await flags.explain("toolbar"), killed);
  });

  it("has the source's own property names", () =>
    assert.match(bundle(MINIMAL_STUDY), /\.dispatch\(/));
});
