import assert from "node:assert/strict";
import { once } from "node:events";
import {
  appendFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { waitFor } from "webext-study/testing";
import { newFolder } from "../support/addons.js";
import { inBrowsers } from "../support/browsers.js";
import { cli, jsonReport, ndjson } from "../support/cli.js";
import { everythingIn, ids, start, stopAll, storedIn } from "../support/collectors.js";
import { deletionOf, life } from "../support/pings.js";

describe("collect", () => {
  let data;
  beforeEach(() => (data = newFolder()));
  afterEach(stopAll);

  it("stores a batch once, with its time and no address, and gives nothing back", async () => {
    const collector = await start("--data", data);
    assert.match(collector.origin, /^http:\/\/127\.0\.0\.1:/);
    const pings = life({ study: "../../x'; DROP TABLE", data: [{ text: "a\nb\u0000" }] });
    const replies = await Promise.all([
      collector.post(pings),
      collector.post(`\uFEFF${ndjson(pings).replaceAll("\n", "\r\n\r\n")}`),
    ]);
    assert.deepEqual(
      replies.map((reply) => [reply.status, reply.headers.get("access-control-allow-origin")]),
      [
        [204, "*"],
        [204, "*"],
      ],
    );
    const stored = storedIn(data);
    assert.deepEqual(
      stored,
      pings.map((ping) => ({ ...ping, receivedAt: stored[0].receivedAt })),
    );
    assert.ok(Math.abs(Date.parse(stored[0].receivedAt) - Date.now()) < 600_000);
    assert.doesNotMatch(everythingIn(data), /127\.0\.0\.1/);
    assert.deepEqual(readdirSync(data), ["collector.pid", "folder.json", "pings-000001.ndjson"]);
    const statuses = await Promise.all(
      ["/health", "/v1/pings", "/", "/pings-000001.ndjson"].map(
        async (path) => (await fetch(collector.origin + path)).status,
      ),
    );
    assert.deepEqual(statuses, [200, 405, 404, 404]);
    assert.equal((await fetch(`${collector.origin}/v1/pings`, { method: "OPTIONS" })).status, 204);
    assert.match(
      (await cli("collect", "--port", "0", "--data", data)).stderr,
      /is collecting into/,
    );
  });

  it("refuses what is past its limits or isn't a ping, by name, and stores none of that batch", async () => {
    const collector = await start("--data", data, "--rate", "1", "--trust-proxy");
    const [ping] = life();
    const named = (count) =>
      Object.fromEntries(Array.from({ length: count }, (_, n) => [`n${n}`, 1]));
    const cases = [
      ["x".repeat(2_000_000), 413, /1048576 bytes/],
      [`${ndjson([ping])}{"id":`, 400, /line 2: not valid JSON/],
      [[{ ...ping, seq: -1 }], 400, /line 1: seq/],
      [
        ndjson([ping]).replace("{", `{"deep":${"[".repeat(100_000)}${"]".repeat(100_000)},`),
        400,
        /nested more than 8/,
      ],
      [
        ndjson([ping]).replace("{", `{"id":${"[".repeat(100_000)}${"]".repeat(100_000)},`),
        400,
        /nested more than 8/,
      ],
      [[{ ...ping, weights: named(1001) }], 400, /more than 1000 weights/],
      [[{ ...ping, traits: named(101) }], 400, /more than 100 traits/],
      [Buffer.from([0x7b, 0xff, 0xfe]), 400, /UTF-8/],
    ];
    for (const [body, status, text] of cases) {
      const reply = await collector.post(body);
      assert.equal(reply.status, status);
      assert.match(await reply.text(), text);
    }
    assert.deepEqual(storedIn(data), []);
    const refusal = (await Promise.all(Array.from({ length: 60 }, () => collector.post("")))).find(
      ({ status }) => status === 429,
    );
    assert.equal(refusal.headers.get("retry-after"), "10");
    assert.equal((await collector.post("", { "x-forwarded-for": "someone else" })).status, 204);
  });

  it("takes a thousand participants at once from one address", async () => {
    const collector = await start("--data", data);
    const lane = async () => {
      for (let n = 0; n < 20; n++) assert.equal((await collector.post(life())).status, 204);
    };
    await Promise.all(Array.from({ length: 50 }, lane));
    assert.equal(storedIn(data).length, 2000);
  });

  it("finishes a request under way at SIGTERM", async () => {
    const collector = await start("--data", data);
    const upload = request(`${collector.origin}/v1/pings`, {
      method: "POST",
      headers: { expect: "100-continue" },
    });
    upload.flushHeaders();
    await once(upload, "continue");
    const exit = collector.stop();
    await waitFor("the port to close", () =>
      fetch(`${collector.origin}/health`).then(
        () => false,
        () => true,
      ),
    );
    const [reply] = await once(upload.end(ndjson(life())), "response");
    assert.deepEqual([reply.statusCode, await exit, storedIn(data).length], [204, 0, 2]);
  });

  it("answers 503 when it can't write, and takes the same batch later", async () => {
    const collector = await start("--data", join(data, "sub"));
    rmSync(join(data, "sub"), { recursive: true });
    const pings = life();
    assert.equal((await collector.post(pings)).status, 503);
    mkdirSync(join(data, "sub"));
    assert.equal((await collector.post(pings)).status, 204);
    assert.deepEqual(ids(storedIn(join(data, "sub"))), ids(pings));
  });

  it("mends a line that a kill tore, and knows the pings from before it", async () => {
    const [before, after] = [life(), life()];
    const first = await start("--data", data);
    await first.post(before);
    await first.stop("SIGKILL");
    appendFileSync(join(data, "pings-000001.ndjson"), ndjson(after).slice(0, 50));
    await (await start("--data", data)).post([...before, ...after]);
    assert.deepEqual(ids(storedIn(data)), ids([...before, ...after]));
  });

  it("erases a client from every file, in that study only, and what arrives later", async () => {
    const [leaver, stayer] = [life({ data: [{ n: "1" }, { n: "2" }, { n: "3" }] }), life()];
    const elsewhere = { ...life({ study: "other" })[0], clientId: leaver[0].clientId };
    writeFileSync(join(data, "old.ndjson.gz"), gzipSync(ndjson([leaver[0], stayer[0]])));
    const collector = await start("--data", data);
    await collector.post([...leaver.slice(1, 3), stayer[1], elsewhere]);
    await collector.post([deletionOf(leaver)]);
    await collector.post([leaver[3]]);
    await collector.stop();
    await (await start("--data", data)).post([leaver[4], deletionOf(leaver)]);
    assert.deepEqual(ids(storedIn(data)), ids([...stayer, elsewhere]));
    assert.equal(everythingIn(data).split(leaver[0].clientId).length, 2);
    assert.equal((await jsonReport("--data", data, "--study", "trial")).studies[0].withdrawn, 1);

    // As a kill between the request and the erasure would leave it.
    await stopAll();
    writeFileSync(join(data, "late.ndjson"), ndjson(leaver));
    writeFileSync(join(data, "erasure-pending"), "");
    assert.equal(
      (await jsonReport("--data", data, "--study", "trial")).studies[0].branches[0].entered,
      1,
    );
    await start("--data", data);
    await waitFor("the erasure", () => !existsSync(join(data, "erasure-pending")));
    assert.deepEqual(ids(storedIn(data)), ids([...stayer, elsewhere]));
  });

  it("redirects from the uninstall route to allowed origins only", async () => {
    const { origin } = await start("--data", data, "--allow-survey", "https://survey.example");
    const visit = (next) =>
      fetch(
        `${origin}/v1/uninstall?${new URLSearchParams({ next, study: "s", variation: "a", who: "c1" })}`,
        { redirect: "manual" },
      );
    assert.equal(
      (await visit("https://survey.example/why?x=1#top")).headers.get("location"),
      "https://survey.example/why?x=1&study=s&variation=a&who=c1#top",
    );
    for (const next of [
      "https://survey.example.evil.example/",
      "https://survey.example@evil.example/",
      "//evil.example",
      "http://survey.example/",
      "javascript:1",
    ]) {
      const reply = await visit(next);
      assert.deepEqual([reply.status, reply.headers.get("location")], [400, null]);
    }
    assert.equal((await fetch(`${origin}/v1/uninstall`)).status, 400);
    assert.deepEqual(
      storedIn(data).map(({ payload }) => payload.data.study_state),
      ["user-disable", "exit"],
    );
  });

  it("opens a folder of format 1", async () => {
    cpSync("test/fixtures/data-1", data, { recursive: true });
    const before = storedIn(data);
    const gone = { ...life()[0], clientId: "00000000-0000-4000-8000-000000000000" };
    await (await start("--data", data)).post([...before, gone]);
    assert.deepEqual(storedIn(data), before);
    const [{ withdrawn, branches }] = (await jsonReport("--data", data)).studies;
    assert.deepEqual(
      [withdrawn, branches.map(({ endings }) => endings)],
      [1, [{ expired: 1 }, { "user-disable": 1 }]],
    );
  });
});

inBrowsers("a study and its collector", (t) => {
  afterEach(stopAll);

  it("close the funnel on a removal, with attributes that only the private key opens", async () => {
    const [data, keys] = [newFolder(), newFolder()];
    await cli("keygen", "--out", keys);
    const { origin } = await start("--data", data, "--allow-survey", t.server.origin);
    const baseUrls = [`${origin}/v1/uninstall?next=${t.server.origin}/why`];
    await t.launch({
      data: [
        t.setup({
          telemetry: { removeTestingFlag: true, endpoint: `${origin}/v1/pings` },
          endings: { "user-disable": { baseUrls } },
        }),
        JSON.parse(readFileSync(join(keys, "encryption.public.json"))),
      ],
      background: ({ lib, actions, data: [setup, publicKey] }) => {
        const study = Object.assign(
          actions,
          lib.createStudy({ ...setup, plugins: [lib.encryption({ publicKey })] }),
        );
        actions.burst = () =>
          Promise.all([1, 2, 4].map((clicks) => study.sendTelemetry({ clicks })));
        study.setup();
      },
    });
    await t.act("burst");
    await t.flushed();
    await t.browser.remove();
    assert.match((await t.visit("/why")).url, /reason=user-disable/);
    assert.doesNotMatch(everythingIn(data), /clicks/);

    const key = ["--key", join(keys, "encryption.private.json")];
    const { branches } = (await jsonReport("--data", data, "--metric", "clicks", ...key))
      .studies[0];
    const branch = branches.find(({ enrolled }) => enrolled);
    assert.deepEqual(
      [branch.endings, branch.metric.mean, branch.missingPings],
      [{ "user-disable": 1 }, 7, 0],
    );
    const rows = (await cli("export", "--data", data, ...key)).stdout.trim().split("\r\n");
    assert.deepEqual(
      rows.slice(3, 6).map((row) => row.at(-1)),
      ["1", "2", "4"],
    );
    assert.match(
      (await cli("report", "--data", data, "--metric", "clicks")).stderr,
      /3 pings are encrypted, so --metric needs --key/,
    );
    await cli("keygen", "--out", join(keys, "other"));
    assert.match(
      (await cli("report", "--data", data, "--key", join(keys, "other/encryption.private.json")))
        .stderr,
      /--key opens none/,
    );
  });

  it("delete a participant's data from the uninstall route's page", async () => {
    const data = newFolder();
    const { origin } = await start("--data", data);
    const endpoint = `${origin}/v1/pings`;
    const endings = { "user-disable": { baseUrls: [`${origin}/v1/uninstall`] } };
    await t.launch({
      data: t.setup({ activeExperimentName: '"><b>', telemetry: { endpoint }, endings }),
    });
    await t.flushed();
    await t.browser.remove();
    const url = await waitFor("the page", async () => (await t.browser.tabUrls())[0]);
    const page = await t.browser.open(url);
    assert.equal(storedIn(data).length, 4);
    await page.findElement({ css: "button" }).click();
    await waitFor("the confirmation", async () =>
      /has been deleted/.test(await page.getPageSource()),
    );
    assert.deepEqual(storedIn(data), []);
  });
});
