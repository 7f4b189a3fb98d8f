// `check`, on add-ons with flags.
import assert from "node:assert/strict";
import { bundle } from "../../bench/size.js";
import { BUILDS, check } from "../support/checks.js";

const KEY = '{ kty: "EC", crv: "P-256", x: "x", y: "y" }';
const REMOTE = `remote: { url: "https://cdn.example.org/config.json", publicKeys: [${KEY}] }`;
// A flag of that name is no study's setup.
const flags = (remote = REMOTE) =>
  `createFlags({ defaults: { telemetry: { send: true } }, ${remote} });`;
const STUDY = `createStudies({ telemetry: { endpoint: "https://example.org/" }, studies: {} });`;

describe("check, on flags from flags-only,", () => {
  it("finds the flags and their host, in a minified build and a plain one", () => {
    for (const minify of [true, false]) {
      const code = `import { createFlags } from "webext-study/flags-only"; ${flags()}`;
      const { faults, warnings } = check({ "a.js": bundle(code, { minify }) });
      assert.deepEqual(faults, []);
      assert.match(warnings.join(), /send cdn\.example\.org an Origin/);
    }
  });
});

for (const [how, build] of Object.entries(BUILDS)) {
  describe(`check, on flags built ${how}`, () => {
    it("knows that they send no data, and that a study beside them does", () => {
      const alone = build(flags());
      assert.deepEqual(
        [check(alone).faults, check(alone, { browser: "thunderbird" }).faults],
        [[], []],
      );
      assert.match(check(alone, { gecko: {} }).faults.join(), /like \{ "required": \["none"\] \}$/);
      assert.match(check(build(flags() + STUDY)).faults.join(), /the study sends pings/);
    });

    it("warns of Firefox's Origin, wherever the URL is written", () => {
      const url = '"https://cdn.example.org/config.json"';
      for (const code of [
        flags(),
        flags(`remote: { publicKeys: [${KEY}], pollMinutes: 5, url: ${url} }`),
        `var address = ${url}; ${flags("remote: { url: address, publicKeys: self.keys }")}`,
        `var url = ${url}, publicKeys = self.keys; ${flags("remote: { url, publicKeys }")}`,
      ])
        assert.match(
          check(build(code)).warnings.join(),
          /send cdn\.example\.org an Origin.*add "https:\/\/cdn\.example\.org\/\*" to "host_permissions"/,
        );
      const computed = build(flags(`remote: { url: self.find(), publicKeys: [${KEY}] }`));
      assert.match(check(computed).warnings.join(), /send the config's host an Origin/);
    });

    it("doesn't with no remote, with a study alone, or for Chromium", () => {
      const findings = [
        check(build(flags(""))),
        check(build(STUDY)),
        check(build(flags()), { browser: "chromium" }),
      ];
      assert.deepEqual(
        findings.flatMap(({ warnings }) => warnings),
        [],
      );
    });
  });
}

describe("check's warning of Firefox's Origin", () => {
  const patterns = [
    ["https://cdn.example.org/*", true],
    ["*://*.example.org/*", true],
    ["https://*.cdn.example.org/", true],
    ["https://*/*", true],
    ["<all_urls>", true],
    ["http://cdn.example.org/*", false],
    ["https://example.org/*", false],
    ["https://*.ample.org/*", false],
  ];
  for (const [pattern, covers] of patterns) {
    it(`${covers ? "goes" : "stays"} with the permission ${pattern}`, () => {
      const files = BUILDS["with no bundler"](flags());
      const manifests = [
        { manifest: { host_permissions: [pattern] } },
        { mv: 2, manifest: { permissions: [pattern] } },
      ];
      assert.deepEqual(
        manifests.map((each) => !check(files, each).warnings.length),
        [covers, covers],
      );
    });
  }
});
