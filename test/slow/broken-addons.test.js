// `check` and `run` agree: an add-on whose study can't start is named by one or explained by the other.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { buildAddon, newFolder, writeAddon } from "../support/addons.js";
import { inBrowsers, inFirefox } from "../support/browsers.js";
import { cli } from "../support/cli.js";

const gecko = {
  data_collection_permissions: { required: ["none"], optional: ["technicalAndInteraction"] },
};
const withCode = (code, type) => (browser) => {
  const entry = browser === "firefox" ? { scripts: ["main.js"] } : { service_worker: "main.js" };
  return writeAddon(browser, {
    gecko,
    files: { "main.js": code },
    manifest: { background: { ...entry, type } },
  });
};
const weightedVariations = [{ name: "a", weight: 1 }];
const withStudy = (more) => (browser) =>
  buildAddon(browser, { gecko, data: { weightedVariations }, ...more });

/** What is wrong, how to make it, the command that says so, what it says, and in which browsers. */
const BROKEN = [
  [
    "no alarms permission",
    withStudy({ manifest: { permissions: ["storage"] } }),
    "check",
    /needs "alarms"/,
  ],
  ["a bare import", withCode('import "webext-study";', "module"), "check", /bare import/],
  [
    "a missing module",
    withCode('import "./gone.js";', "module"),
    "check",
    /gone\.js, which is missing/,
  ],
  ["no classic script", withCode("browser.study.setup({})"), "check", /uses browser\.study/],
  ["a bad setup", withStudy({ data: { weightedVariations: [] } }), "run", /needs a variation/],
  ["`window` in a worker", withCode("window.x = 1"), "run", /window is not defined/, "chromium"],
  [
    "`window` in a module worker",
    withCode("window.x = 1", "module"),
    "run",
    /window is not defined/,
    "chromium",
  ],
  [
    "an error in a module worker whose last request never leaves",
    withCode("self.fetch = () => new Promise(() => {}); throw Error('\"é\"')", "module"),
    "run",
    /failed before any study started: Error: "é"/,
    "chromium",
  ],
  [
    "an error after its study has started",
    withStudy({
      background: ({ lib, data }) =>
        lib
          .createStudy(data)
          .setup()
          .then(() => JSON.parse("")),
    }),
    "run",
    /ready [^]*the background failed: SyntaxError/,
  ],
  [
    "a policy that blocks its pings",
    withStudy({
      data: { weightedVariations, telemetry: { endpoint: "https://pings.invalid/" } },
      manifest: {
        content_security_policy: { extension_pages: "script-src 'self'; connect-src 'self'" },
      },
    }),
    "run",
    /webext-study: the content security policy has "connect-src 'self'".*add https:\/\/pings\.invalid/,
  ],
  [
    "pings that check can't see, and that Firefox doesn't ask for",
    withStudy({
      background: ({ lib, data }) =>
        lib
          .createStudy({ ...data, [atob("dGVsZW1ldHJ5")]: { endpoint: "https://a.invalid/" } })
          .setup(),
      gecko: { data_collection_permissions: { required: ["websiteContent"] } },
    }),
    "run",
    /^(?![^]*has found)[^]*warn +Firefox can't ask[^]*webext-study: Firefox can't ask for consent: add "technicalAndInteraction"/,
    "firefox",
  ],
  ["a syntax error", withCode("let let"), "run", /SyntaxError/, "firefox"],
  ["a syntax error in a module", withCode("let let", "module"), "run", /syntax error/, "chromium"],
];

inBrowsers("a broken add-on", (t) => {
  for (const [what, make, command, message, only = t.name] of BROKEN) {
    if (only !== t.name) continue;
    it(`with ${what} is explained by ${command}`, async () => {
      // It must stop by itself. The time-out only keeps a failure from leaving a browser behind.
      const { code, stdout, stderr } = await cli(
        command,
        make(t.name),
        ...(command === "run" ? ["--headless", "--timeout", "120"] : []),
      );
      assert.match(stdout + stderr, message);
      assert.doesNotMatch(stderr, /didn't end in/);
      assert.doesNotMatch(stdout, / uncaught [^]* uncaught /);
      assert.equal(code, 1);
    });
  }
});

inBrowsers(
  "run",
  (t) => {
    it("picks Chromium for a manifest that has kept applications.gecko", async () => {
      const manifest = { applications: { gecko: { id: "a@b" } } };
      const addon = buildAddon("chromium", { data: t.setup({ allowEnroll: false }), manifest });
      assert.match(
        (await cli("run", addon, "--headless")).stdout,
        /^Running \S+ in chromium[^]*ineligible/,
      );
    });
  },
  ["chromium"],
);

inFirefox("run", (t) => {
  it("gives up at --timeout on a browser that never starts", async () => {
    const FIREFOX_BIN = join(newFolder(), "firefox");
    writeFileSync(FIREFOX_BIN, "#!/bin/sh\nsleep 600\n", { mode: 0o755 });
    const addon = buildAddon("firefox", { gecko, data: t.setup() });
    const { code, stderr } = await cli("run", addon, "--timeout", "1", { env: { FIREFOX_BIN } });
    assert.match(stderr, /firefox didn't start the add-on in 1 s\n$/);
    assert.equal(code, 1);
  });

  it("warns in the log of each category that the manifest lacks, and of no other", async () => {
    const data = { weightedVariations, dataCollection: ["searchTerms", "locationInfo"] };
    await t.launch({
      data: { ...data, endings: { "user-disable": { baseUrls: [t.server.origin] } } },
      gecko: { data_collection_permissions: { required: ["locationInfo"] } },
    });
    await t.report("loaded");
    assert.deepEqual(
      t.reports("fault").map(({ text }) => /add "(\w+)"/.exec(text)[1]),
      ["technicalAndInteraction", "searchTerms"],
    );
  });

  it("passes a study that sends nothing and declares none, though the run shows its pings", async () => {
    const addon = buildAddon("firefox", {
      data: { weightedVariations, allowEnroll: false },
      gecko: { data_collection_permissions: { required: ["none"] } },
    });
    const { code, stdout } = await cli("run", addon, "--headless", "--expect", "exit");
    assert.deepEqual([code, /can't ask/.test(stdout)], [0, false]);
  });

  it("gives the grant before the first start", async () => {
    const addon = buildAddon("firefox", { gecko, data: t.setup({ allowEnroll: false }) });
    const { stdout } = await cli("run", addon, "--headless");
    assert.deepEqual([/ineligible/.test(stdout), /pending/.test(stdout)], [true, false]);
  });
});
