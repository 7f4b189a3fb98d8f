// `check`, on add-ons with flags.
import assert from "node:assert/strict";
import { bundle } from "../../bench/size.js";
import { BUILDS, check } from "../support/checks.js";
import { newKey } from "../support/flags.js";

const PRIVATE = newKey().privateKey.export({ format: "jwk" });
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
      const { faults, notes } = check({ "a.js": bundle(code, { minify }) });
      assert.deepEqual(faults, []);
      assert.match(notes.join(), /cdn\.example\.org must send the CORS header/);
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

    it("says what the config's host must send and what it learns, wherever the URL is written", () => {
      const url = '"https://cdn.example.org/config.json"';
      for (const code of [
        flags(),
        flags(`remote: { publicKeys: [${KEY}], pollMinutes: 5, url: ${url} }`),
        `var address = ${url}; ${flags("remote: { url: address, publicKeys: self.keys }")}`,
        `var url = ${url}, publicKeys = self.keys; ${flags("remote: { url, publicKeys }")}`,
      ])
        assert.match(
          check(build(code)).notes.join(),
          /^cdn\.example\.org must send the CORS .* Add no host permission: Chrome disables .* Origin header holds a random id/,
        );
      const computed = build(flags(`remote: { url: self.find(), publicKeys: [${KEY}] }`));
      assert.match(check(computed).notes.join(), /the config's host must send/);
    });

    it("says nothing of that with no remote, or with a study alone", () =>
      assert.deepEqual([...check(build(flags(""))).notes, ...check(build(STUDY)).notes], []));

    it("finds a private key that is bundled as a public one", () => {
      const withKey = (key) => check(build(flags(REMOTE.replace(KEY, JSON.stringify(key))))).faults;
      assert.deepEqual(withKey({ ...PRIVATE, d: undefined }), []);
      assert.match(withKey(PRIVATE).join(), /^a\.js has a private key/);
    });
  });
}

describe("check, on a private key", () => {
  const json = JSON.stringify(PRIVATE, null, 2);
  const { x, y, d } = PRIVATE;
  for (const [path, content] of Object.entries({
    "signing.private.json": json,
    "notes.txt": Buffer.from(`\uFEFF${json}`, "utf16le"),
    "a.js.map": JSON.stringify({ sourcesContent: [json] }),
    "inline-map.js": `//# sourceMappingURL=data:application/json;base64,${btoa(JSON.stringify({ sourcesContent: [json] }))}`,
    "taken-apart.js": `var n="P-256",t="${x}",r=\`${y}\`,o='${d}';self.key={crv:n,x:t,y:r,d:o}`,
  })) {
    it(`has a fault for ${path}`, () => {
      const files = BUILDS["with no bundler"](flags());
      const { faults } = check({ ...files, [path]: content }, { scripts: Object.keys(files) });
      assert.deepEqual(
        faults.map((fault) => fault.split(",")[0]),
        [`${path} has a private key`],
      );
    });
  }
});

describe("check's note on a host permission", () => {
  const patterns = [
    ["https://cdn.example.org/*", true],
    ["*://*.example.org/*", true],
    ["https://*.cdn.example.org/", true],
    ["https://*/*", false],
    ["<all_urls>", false],
    ["http://cdn.example.org/*", false],
    ["https://example.org/*", false],
    ["https://*.ample.org/*", false],
  ];
  for (const [pattern, isForConfig] of patterns) {
    it(`${isForConfig ? "names" : "leaves out"} the permission ${pattern}`, () => {
      const files = BUILDS["with no bundler"](flags());
      const manifests = [
        { manifest: { host_permissions: [pattern] } },
        { mv: 2, manifest: { permissions: [pattern] } },
      ];
      for (const each of manifests) {
        const notes = check(files, each).notes.join();
        assert.equal(notes.includes(`"${pattern}". Chrome disables the add-on`), isForConfig);
        assert.match(notes, /must send the CORS header/);
      }
    });
  }
});
