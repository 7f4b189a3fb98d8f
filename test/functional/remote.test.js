import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { flattenedVerify, generateKeyPair } from "jose";
import { waitFor } from "webext-study/testing";
import { newFolder } from "../support/addons.js";
import { inBrowsers, inFirefox } from "../support/browsers.js";
import { cli } from "../support/cli.js";
import { recipeHost } from "../support/recipes.js";

function remoteStudy({ lib, api, actions, data: { setup, options, audience } }) {
  const recipes = lib.remote(options);
  const study = lib.createStudy({
    ...setup,
    plugins: [...(audience ? [lib.targeting(audience)] : []), recipes],
  });
  const values = [];
  recipes.onValueChange.addListener(({ value }) => values.push(value));
  Object.assign(actions, study, {
    values: () => values,
    begin: () => api.storage.local.set({ begun: true }).then(study.setup),
  });
  api.storage.local.get("begun").then(({ begun }) => begun && study.setup());
}

inBrowsers("a remote recipe", (t) => {
  let host;
  beforeEach(async () => (host = await recipeHost()));
  afterEach(() => host.close());
  async function begin(setup, { audience, pollMinutes = 0.005 } = {}) {
    const options = { url: host.url, publicKey: host.publicKey, pollMinutes };
    await t.launch({
      background: remoteStudy,
      data: { setup: t.setup({ expire: { days: 14 }, ...setup }), options, audience },
    });
    return t.act("begin");
  }
  const daysLeft = async () => Math.round((await t.act("getStudyInfo")).delayInMinutes / 1440);

  it("is fetched only after consent, and can pause enrolment, amend the study, and revoke it while the background is stopped", async () => {
    await host.publish({ sequence: 1, paused: true });
    await begin(
      { consent: "required" },
      { audience: { appliesTo: [{ included: { regions: ["nowhere"] } }] }, pollMinutes: 0.05 },
    );
    await t.act("flush");
    assert.deepEqual(host.requests, []);
    assert.equal((await t.act("setConsent", true)).status, "pending");
    await host.polled();
    assert.deepEqual([t.server.requests, host.requests.at(-1).status], [[], 304]);

    const appliesTo = [
      {
        included: { locales: { startsWith: "en" } },
        application: { name: [t.name], minVersion: "100" },
      },
    ];
    await host.publish({ sequence: 2, weights: { c: 1 }, appliesTo, values: { c: "first" } });
    assert.deepEqual((await t.report("ready")).info.variation, {
      name: "c",
      weight: 1,
      value: "first",
    });
    const { weights, clientId } = await t.ping("installed");
    assert.deepEqual(weights, { a: 0, b: 0, c: 1 });

    await host.publish({
      sequence: 3,
      paused: true,
      weights: { a: 1 },
      values: { c: { second: true } },
      expire: { days: 30 },
    });
    await waitFor("the new value", async () => (await t.act("values")).length);
    assert.deepEqual([await t.act("values"), await daysLeft()], [[{ second: true }], 30]);

    await host.justPolled();
    await t.browser.stopBackground();
    await host.publish({ sequence: 4, revoked: true });
    await t.ping("exit");
    assert.deepEqual(t.labels(), ["enter", "installed", "values-changed", "revoked", "exit"]);
    assert.ok(!JSON.stringify(host.requests).includes(clientId));
  });

  it("is logged and ignored if it is invalid or can't be fetched, and the last good recipe still applies", async () => {
    await host.publish({ sequence: 5, expire: { days: 20 } });
    await begin();
    const revoke = { sequence: 9, revoked: true };
    const bad = [
      [
        await host.sign(revoke, (await generateKeyPair("ES256")).privateKey),
        /signature verification failed/,
      ],
      [JSON.stringify({ study: "trial", ...revoke }), /ignoring the recipe.*(header|JWS)/i],
      [await host.sign({ ...revoke, study: "other" }), /recipe\.study must be one of \["trial"\]/],
      [await host.sign({ ...revoke, sequence: 4 }), /sequence 4 is not above 5/],
      [await host.sign({ ...revoke, sequence: 5 }), /sequence 5 is not above 5/],
      [
        await host.sign({ ...revoke, values: { a: "x".repeat(70_000) } }),
        /larger than 65536 bytes/,
      ],
      ["<html>", /not a file from "webext-study sign"/],
      [404, /HTTP 404/],
      ["reset", /NetworkError|Failed to fetch/],
    ];
    for (const [file, logged] of bad) {
      host.file = file;
      await t.logged(logged);
    }
    assert.equal(await daysLeft(), 20);

    // An enrolled client doesn't wait for the recipe: onReady fires while the poll still hangs.
    await t.browser.quit();
    host.file = "hang";
    const logs = t.reports("log").length;
    await t.browser.start();
    await t.report("ready", 2);
    assert.deepEqual(
      [await daysLeft(), t.reports("log").length, await t.flushed()],
      [20, logs, ["enter", "installed"]],
    );
  });

  it("doesn't block a first run if its host hangs: the study enrols with the bundled setup", async () => {
    host.file = "hang";
    assert.equal((await begin()).status, "running");
    assert.deepEqual([host.requests.length, t.reports("log")], [1, []]);
  });

  it("causes only one ending if it revokes the study just as the study expires", async () => {
    const { firstRunTimestamp } = await begin(
      { expire: { days: 3 / 86_400 } },
      { pollMinutes: 0.0005 },
    );
    const file = await host.sign({ sequence: 1, revoked: true });
    Object.defineProperty(host, "file", {
      get: () => (Date.now() > firstRunTimestamp + 2950 ? file : 404),
    });
    const { endingName } = (await t.report("ended")).ending;
    assert.match(endingName, /^(revoked|expired)$/);
    assert.deepEqual(
      [await t.flushed(), t.reports("ended").length],
      [["enter", "installed", endingName, "exit"], 1],
    );
  });

  it("can exclude a client by `sample`, even without the targeting plug-in", async () => {
    await host.publish({ sequence: 1, sample: { namespace: "n", start: 0, count: 0, total: 10 } });
    assert.equal((await begin()).ending.reason, "sample");
  });
});

inFirefox("getEnvironment with the bridge", (t) => {
  it("returns Firefox's channel, region and distribution", async () => {
    const firefoxPrefs = { "browser.search.region": "DE", "distribution.id": "acme" };
    await t.launch({ bridge: true, data: t.setup() }, { firefoxPrefs });
    const { version, ...env } = await t.inPage(() => window.lib.getEnvironment());
    assert.deepEqual(env, {
      locale: "en-US",
      region: "DE",
      channel: "esr",
      distribution: "acme",
      experiment: "",
      name: "firefox",
    });
    assert.match(version, /^[\d.]+$/);
  });
});

describe("webext-study sign", () => {
  let folder;
  const sign = (content, ...flags) => {
    writeFileSync(join(folder, "recipe.json"), content);
    return cli(
      "sign",
      join(folder, "recipe.json"),
      "--key",
      join(folder, "signing.private.json"),
      ...flags,
    );
  };
  before(() => cli("keygen", "--for", "signing", "--out", (folder = newFolder())));

  it("reads a recipe with comments, a trailing comma, CRLF, a byte-order mark or UTF-16", async () => {
    const text = '// Pause\r\n{ "study": "é", /* why */ "sequence": 1,\r\n\r\n"paused": true, }';
    const publicKey = JSON.parse(readFileSync(join(folder, "signing.public.json")));
    for (const content of [
      text,
      `\uFEFF${text}`,
      Buffer.from(`\uFEFF${text}`, "utf16le"),
      Buffer.from(text, "utf16le").swap16(),
    ]) {
      const { payload } = await flattenedVerify(
        JSON.parse((await sign(content)).stdout),
        publicKey,
      );
      assert.deepEqual(JSON.parse(Buffer.from(payload)), { study: "é", sequence: 1, paused: true });
    }
  });

  it("refuses a recipe that add-ons would ignore", async () => {
    const out = ["--out", join(folder, "signed.json")];
    assert.equal((await sign(readFileSync("examples/search-study/recipe.json"), ...out)).code, 0);
    const recipe = (more) => JSON.stringify({ study: "search-study", sequence: 2, ...more });
    const cases = [
      [recipe({ sequence: 1 }), /sequence must be above 1/],
      [recipe({ revoke: true }), /recipe\.revoke is unknown/],
      [recipe({ weights: { a: 0 } }), /use "paused"/],
      [recipe({ values: { a: "x".repeat(60_000) } }), /too large/],
      ['{\n"study" 1}', /recipe\.json:2: not valid JSON/],
    ];
    for (const [content, message] of cases) {
      const { code, stderr } = await sign(content, ...out);
      assert.equal(code, 1);
      assert.match(stderr, message);
    }
  });
});
