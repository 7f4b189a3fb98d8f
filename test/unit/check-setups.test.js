// `check`, on setups that run and probably don't do what their author means.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { BUILDS, byTerser, check } from "../support/checks.js";

const warningsOf = (files) => check(files, { browser: "chromium" }).warnings;
const BRANCHES = 'weightedVariations: [{ name: "a", weight: 1 }]';
const PROTECTED = 'dataCollection: ["searchTerms"], plugins: [encryption({ publicKey: self.key })]';

const addon = ({ shared = "", studies = [PROTECTED], flags = "flags," }) => `
  const flags = createFlags({ defaults: { on: false } });
  createStudies({ ${flags} studies: { ${studies.map((own, n) => `s${n}: { ${BRANCHES}, ${own} }`)} }, ${shared} });`;

for (const [how, build] of Object.entries({ ...BUILDS, "by terser": byTerser })) {
  describe(`check, on studies over flags built ${how}`, () => {
    it("warns if the config's studies rely on the bundled ones for encryption or a grant", () => {
      const [first, second, ...more] = warningsOf(build(addon({})));
      assert.match(first, /encrypt only because every bundled study does.*shared plugins/);
      assert.match(second, /need "searchTerms" only because.*shared dataCollection/);
      assert.deepEqual(more, []);
    });

    it("doesn't with the shared keys, beside a plain study, or with no flags", () => {
      for (const setup of [{ shared: PROTECTED }, { studies: [PROTECTED, ""] }, { flags: "" }])
        assert.deepEqual(warningsOf(build(addon(setup))), [], JSON.stringify(setup));
    });
  });
}

describe("check, on the classic script's setup", () => {
  const classic = (keys, given = "{ ...base, allowEnroll: true }") =>
    warningsOf({
      "browser-study.js": readFileSync("dist/browser-study.js"),
      "own.js": `const base = { activeExperimentName: "old", ${BRANCHES}, ${keys} };
        browser.study.setup(${given});`,
    });

  it("names the key that was meant, once", () => {
    for (const key of ["expires", "exipre", "Expire", "expirationDate", "days"])
      assert.deepEqual(classic(`${key}: 7`), [
        `setup.${key} is unknown, and is ignored: write setup.expire`,
      ]);
  });

  it("follows a setup that is made in steps", () => {
    for (const given of ["Object.assign({}, base, { expires: 7 })", "(base.expires = 7, base)"])
      assert.match(classic("", given).join(), /write setup\.expire$/);
    assert.deepEqual(
      classic("expireDays: 7", "{ ...base, expire: { days: base.expireDays } }"),
      [],
    );
  });

  it("says nothing of the add-on's own keys", () => {
    assert.deepEqual(classic('expire: { days: 7 }, expiresText: "soon", colour: "red"'), []);
    assert.deepEqual(classic('afterInstallUrl: "", testId: 1, allowEnrollIfNew: true'), []);
  });
});
