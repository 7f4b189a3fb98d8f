// `check`, on what the stores ask for and on what would keep data from leaving.
import assert from "node:assert/strict";
import { policyFault } from "../../build/core/qa/content-policy.js";
import { BUILDS, byTerser, check } from "../support/checks.js";

const BASE = "technicalAndInteraction";
const BRANCHES = 'weightedVariations: [{ name: "a", weight: 1 }]';
const TELEMETRY = '{ endpoint: "https://pings.example.org/v1/pings" }';
const study = (more = "") => `createStudy({ ${BRANCHES}, ${more} }).setup();`;
const PINGING = study(`telemetry: ${TELEMETRY}`);
const ASKING = study(`consent: "required", telemetry: ${TELEMETRY}`);

const declaring = (required, optional, strict_min_version = "140.0") => ({
  gecko: { strict_min_version, data_collection_permissions: { required, optional } },
});
const GOOD = declaring(["none"], [BASE]);
const script = BUILDS["with no bundler"];
const faultsOf = (...args) => check(...args).faults.join("\n");
const limitedTo = (sources) => ({
  ...GOOD,
  manifest: { content_security_policy: { extension_pages: `script-src 'self'; ${sources}` } },
});

const SENDING = {
  "in place": PINGING,
  "in shorthand": `const telemetry = ${TELEMETRY}; ${study("telemetry")}`,
  "under a quoted key": study(`"telemetry": ${TELEMETRY}`),
  "by a spread": `const shared = { telemetry: ${TELEMETRY} }; ${study("...shared")}`,
  "by a function": `function where() { return ${TELEMETRY}; } ${study("telemetry: where()")}`,
  "by a parameter": `self.go = go; function go({ telemetry }) { ${study("telemetry")} } go({ telemetry: ${TELEMETRY} });`,
  "by an assignment": `const setup = { ${BRANCHES} }; setup.telemetry = ${TELEMETRY}; createStudy(setup);`,
  "under a condition": study(`telemetry: self.qa ? { send: false } : ${TELEMETRY}`),
  "as JSON": `createStudy(JSON.parse('{"telemetry":{"endpoint":"https://pings.example.org/v1/pings"}}'));`,
  "of parts": `const HOST = "https://pings.example.org"; ${study("telemetry: { endpoint: `${HOST}/v1/pings` }")}`,
  "for several studies": `const telemetry = ${TELEMETRY}; createStudies({ telemetry, studies: {} });`,
};
const SILENT = {
  "no telemetry": study('endings: { expired: { exactUrls: ["https://example.org/"] } }'),
  "no studies and no telemetry": "createFlags({ defaults: {} }); createStudies({ studies: {} });",
  "sending off": `const send = false, telemetry = { ...${TELEMETRY}, send }; ${study("telemetry")}`,
  "a setting of that name": `self.settings = { telemetry: { enabled: true } }; ${study()}`,
};

for (const [how, build] of Object.entries(BUILDS)) {
  describe(`check, on a study built ${how}`, () => {
    // The other builds keep the source's own form, as the one with no bundler does.
    const count = ["minified", "with no bundler"].includes(how) ? Infinity : 2;
    for (const [written, code] of Object.entries(SENDING).slice(0, count)) {
      it(`finds its pings and where they go, written ${written}`, () => {
        const { manifest } = limitedTo("connect-src https://other.example.org");
        assert.match(
          faultsOf(build(code), { manifest }),
          /add https:\/\/pings\.example\.org to connect-src\nthe study sends pings, but the manifest declares only "none"/,
        );
      });
    }

    for (const [what, code] of Object.entries(SILENT))
      it(`takes "none" with ${what}`, () => assert.equal(faultsOf(build(code)), ""));

    it("takes telemetry that it can't read for pings", () => {
      for (const code of [
        study("telemetry: self.find()"),
        `self.go = (telemetry) => { ${study("telemetry")} };`,
      ])
        assert.match(faultsOf(build(code)), /sends pings/);
    });

    it("finds the URLs that have the client id", () => {
      for (const more of [
        'endings: { "user-disable": { baseUrls: ["https://example.org/why"] } }',
        'plugins: [surveys({ week: { url: "https://example.org/week", day: 7 } })]',
      ])
        assert.match(faultsOf(build(study(more))), /^the study opens URLs that have the client id/);
    });
  });
}

describe("check, on declarations", () => {
  it("reads what terser has minified", () => {
    assert.match(faultsOf(byTerser(SENDING["in shorthand"])), /sends pings/);
    assert.equal(faultsOf(byTerser(SILENT["no telemetry"])), "");
  });

  it("follows a value from one script or module to another", () => {
    const files = { "b.js": `var telemetry = ${TELEMETRY};`, ...script(study("telemetry")) };
    assert.match(faultsOf(files), /sends pings/);
    const modules = {
      "b.js": `export const where = ${TELEMETRY};`,
      ...script(`import { where as telemetry } from "./b.js"; ${study("telemetry")}`),
    };
    const manifest = { background: { scripts: ["lib.js", "a.js"], type: "module" } };
    assert.match(faultsOf(modules, { manifest }), /^the study sends pings/);
  });

  const cases = [
    [PINGING, GOOD, /^$/],
    [PINGING, declaring(["websiteContent"]), /declares only "websiteContent", so Firefox asks/],
    [ASKING, declaring(["none"], ["searchTerms"]), /declares only "none", "searchTerms"/],
    [
      PINGING,
      declaring([BASE]),
      /^Firefox allows "technicalAndInteraction" only as optional[^\n]*$/,
    ],
    ["createFlags({ defaults: {} });", declaring([BASE]), /only as optional/],
    [study('dataCollection: ["searchTerms"]'), GOOD, /waits for "searchTerms"/],
    [study('dataCollection: ["searchTerms"]'), declaring(["searchTerms"], [BASE]), /^$/],
    ["createStudy(self.setup);", declaring(["none"], [BASE], "128.0"), /Firefox 139 and earlier/],
    [ASKING, declaring(["none"], [BASE], "128.0"), /^$/],
    [`const consent = "required"; ${study("consent")}`, declaring(["none"], [BASE], "128.0"), /^$/],
  ];
  for (const [code, manifest, faults] of cases)
    it(`says ${faults} of ${JSON.stringify(manifest.gecko)}`, () =>
      assert.match(faultsOf(script(code), manifest), faults));

  it("knows that Android's own consent begins at 142", () => {
    const isFaulted = (code, gecko_android) => {
      const gecko = { id: "a@b", ...GOOD.gecko };
      const manifest = { browser_specific_settings: { gecko, gecko_android } };
      return /^Firefox for Android 141/.test(faultsOf(script(code), { manifest }));
    };
    const from = (strict_min_version) => ({ strict_min_version });
    assert.deepEqual(
      [from("140.0"), {}, from("142.0"), undefined].map((android) => isFaulted(PINGING, android)),
      [true, true, false, false],
    );
    assert.equal(isFaulted(ASKING, from("140.0")), false);
  });

  it("warns of data with no consent screen in Chromium", () => {
    const warnings = (code) => check(script(code), { browser: "chromium" }).warnings.join();
    assert.match(warnings(PINGING), /^Chromium asks for no consent/);
    assert.deepEqual([warnings(ASKING), warnings(study())], ["", ""]);
  });
});

describe("check, on a content security policy", () => {
  const remote = 'url: "https://cdn.example.org/a.json"';
  const blocked = [
    [PINGING, /"connect-src 'self'", so no ping would leave: add https:\/\/pings\.example\.org/],
    [study("telemetry: { endpoint: self.find() }"), /add the server's origin/],
    [
      study('telemetry: { transport: posthog({ apiKey: "phc_1" }) }'),
      /add https:\/\/us\.i\.posthog/,
    ],
    [
      `createFlags({ defaults: {}, remote: { ${remote}, publicKeys: [] } });`,
      /the config would never/,
    ],
    [study(`plugins: [remote({ ${remote}, publicKey: self.key })]`), /the recipe would never/],
  ];
  for (const [code, message] of blocked) {
    it(`says ${message}`, () => {
      for (const browser of ["firefox", "chromium"]) {
        const under = (sources) => faultsOf(script(code), { browser, ...limitedTo(sources) });
        assert.match(under("connect-src 'self'"), message);
        assert.equal(under("default-src 'self'; connect-src https:"), "");
      }
    });
  }

  it("reads sources as browsers do", () => {
    const sources = {
      "default-src 'self'": false,
      "img-src 'none'": true,
      "CONNECT-SRC 'none'": false,
      "connect-src": false,
      "connect-src *": true,
      "connect-src a.example.org": false,
      "connect-src https://A.example.org": true,
      "connect-src http://a.example.org": true,
      "connect-src https://*.example.org": true,
      "connect-src https://*.a.example.org": false,
      "connect-src https://a.example.org:443": true,
      "connect-src https://a.example.org:8443": false,
      "connect-src https://a.example.org/v1/": true,
      "connect-src https://a.example.org/v1": false,
      "connect-src wss: https://b.example.org": false,
    };
    const admits = (policy) => !policyFault(policy, "pings", "https://a.example.org/v1/pings");
    assert.deepEqual(
      Object.fromEntries(Object.keys(sources).map((policy) => [policy, admits(policy)])),
      sources,
    );
  });
});

describe("check, on files that can't load", () => {
  const inChromium = (code, background) =>
    faultsOf(BUILDS.minified(study()), {
      browser: "chromium",
      files: { ...BUILDS.minified(study()), "w.js": code },
      manifest: { background: { service_worker: "w.js", ...background } },
    });

  it("names a missing content script, style sheet, page, or script of a page", () => {
    const manifest = {
      content_scripts: [{ js: ["a.js", "content.js"], css: ["/look.css"] }],
      action: { default_popup: "popup.html?tab=1" },
      options_ui: { page: "options.html" },
    };
    const files = { ...BUILDS.minified(study()), "options.html": '<script src="consent.js">' };
    assert.deepEqual(
      check(files, { scripts: ["a.js"], manifest }).faults.map((fault) => fault.split(",")[0]),
      [
        "a content script needs content.js",
        "a content script needs look.css",
        "the manifest needs popup.html",
        "options.html needs consent.js",
      ],
    );
  });

  it("names importScripts where there is none, and an import outside a module", () => {
    for (const call of [
      'importScripts("a.js")',
      'if (self.importScripts) self.importScripts("a.js")',
    ])
      assert.match(inChromium(call, { type: "module" }), /^w\.js calls importScripts[^\n]*$/);
    assert.match(inChromium('import "./a.js";'), /^w\.js is a module: add "type"/);
    assert.equal(inChromium('import "./a.js"; typeof importScripts;', { type: "module" }), "");
    assert.match(
      faultsOf(script(`importScripts("b.js"); ${study()}`)),
      /Firefox's background lacks/,
    );
    assert.equal(faultsOf(script(`if (self.importScripts) importScripts("b.js"); ${study()}`)), "");
  });

  it("names an add-on with no study, and says nothing of a study that it lacks", () => {
    const code = `self.settings = { telemetry: ${TELEMETRY} };`;
    for (const browser of ["firefox", "chromium", "thunderbird"])
      for (const files of [{ "a.js": code }, script(code)])
        assert.match(faultsOf(files, { browser }), /^the background has no study and no flags.*$/);
  });

  it("reads a study in a chunk that is loaded by a computed name, and warns", () => {
    const files = { "main.js": "import(`./${self.chunk}.js`);", ...BUILDS.minified(PINGING) };
    const { faults, warnings } = check(files, { scripts: ["main.js"] });
    assert.match(
      `${warnings}\n${faults}`,
      /^.*doesn't plainly load a\.js.*\nthe study sends pings/,
    );
  });

  it("warns of a script that it can't parse", () =>
    assert.match(
      check(script(`${study()} let let`)).warnings.join(),
      /can't read the setup from a\.js/,
    ));
});
