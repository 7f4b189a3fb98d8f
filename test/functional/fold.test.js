import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { cpSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { newFolder } from "../support/addons.js";
import { awkwardPlan, awkwardStudy, writeWithdrawals } from "../support/awkward-study.js";
import { CLI, cli, folderWith, jsonReport, ndjson, planOption } from "../support/cli.js";
import { encryptEvents } from "../support/encrypted.js";
import { life } from "../support/pings.js";
import { sql, startPostgres } from "../support/postgres.js";

const fold = (input, ...options) =>
  spawnSync(process.execPath, [CLI, "fold", ...options], {
    input,
    encoding: "utf8",
    maxBuffer: 1e8,
  });

describe("fold and report --summaries", () => {
  let pings, withdrawals, halves, data, plan, key, original, summaries, plain;
  const part = (n) => join(summaries, `part-${n}`);
  const report = () => jsonReport("--summaries", summaries, "--data", data, ...plan);

  async function assertRefused(why, options = plan, exitCode = 1) {
    const { code, stdout, stderr } = await cli("report", "--summaries", summaries, ...options);
    assert.match(stderr, why);
    assert.deepEqual([code, stdout], [exitCode, ""]);
  }

  before(async () => {
    ({ pings, withdrawals } = awkwardStudy(2, 200));
    key = ["--key", await encryptEvents(pings)];
    plan = planOption(awkwardPlan({ finalLook: { participants: 50 } }));
    writeWithdrawals((data = folderWith(pings)), withdrawals);
    plain = await jsonReport("--data", data, ...plan, ...key);
    halves = [0, 1].map((n) => pings.filter(({ clientId }) => clientId.split("-")[1] % 2 === n));
    original = newFolder();
    halves.forEach((half, n) =>
      writeFileSync(join(original, `part-${n}`), fold(ndjson(half), ...plan, ...key).stdout),
    );
  });
  beforeEach(() => cpSync(original, (summaries = newFolder()), { recursive: true }));

  it("give the report and the page that the pings do, with no key for the second step", async () => {
    assert.deepEqual(await report(), plain);
    const pages = [newFolder(), newFolder()].map((folder) => join(folder, "page.html"));
    await cli("report", "--data", data, ...plan, ...key, "--html", pages[0]);
    await cli("report", "--data", data, ...plan, "--summaries", summaries, "--html", pages[1]);
    assert.equal(readFileSync(pages[1], "utf8"), readFileSync(pages[0], "utf8"));
  });

  it("take the withdrawals from PostgreSQL too", async () => {
    const postgres = await startPostgres();
    try {
      const url = await postgres.newDatabase();
      await cli("restore", data, "--database-url", url, "--force");
      await sql(url, "DELETE FROM webext_study_pings");
      const found = await jsonReport("--summaries", summaries, "--database-url", url, ...plan);
      assert.deepEqual(found.studies.at(-1).results, plain.studies.at(-1).results);
    } finally {
      await postgres.stop();
    }
  });

  it("warn without a store that they don't know who has withdrawn", async () => {
    const { code, stderr } = await cli("report", "--summaries", summaries, ...plan);
    assert.deepEqual([code, /doesn't know who has withdrawn/.test(stderr)], [0, true]);
  });

  it("refuse a store that is none, a second folder of summaries, and a folder for pings", async () => {
    await assertRefused(/is neither a store nor a backup/, [...plan, "--data", summaries]);
    await assertRefused(/Give it once/, [...plan, "--summaries", original], 2);
    const { status, stderr } = spawnSync("sh", [
      "-c",
      '"$@" < .',
      "sh",
      process.execPath,
      CLI,
      "fold",
    ]);
    assert.deepEqual([status, /reads pings from standard input/.test(stderr)], [2, true]);
  });

  it("take a client whose summary is longer than a line of pings may be", async () => {
    const wordy = (n) => ({ event: "click", [`${n} ${" ".repeat(200)}`]: "1" });
    const busy = life({ data: Array.from({ length: 12_000 }, (_, n) => wordy(n)) });
    const [store, text] = [folderWith(busy), fold(ndjson(busy), ...plan).stdout];
    assert.ok(text.length > 4e6);
    assert.deepEqual(
      await jsonReport("--summaries", folderWith(text, "part"), "--data", store, ...plan),
      await jsonReport("--data", store, ...plan),
    );
  });

  it("tell of input that was empty, and again in the report of any that was damaged", async () => {
    assert.match(fold("", ...plan).stderr, /standard input has no pings/);
    const cut = fold(gzipSync(ndjson(halves[0])).subarray(0, -2000), ...plan, ...key);
    writeFileSync(part(0), cut.stdout);
    const { stderr } = await cli("report", "--summaries", summaries, ...plan, ...key);
    assert.match(stderr, /part-0, when it was folded: standard input is damaged/);
    assert.match(stderr, /--key does nothing/);
  });

  it("take no part for a repeat of one that another key has opened", async () => {
    const wrong = ["--key", await encryptEvents([])];
    writeFileSync(part("0-first"), fold(ndjson(halves[0]), ...plan, ...wrong).stdout);
    await assertRefused(/as another part does/);
  });

  it("keep no value that the plan doesn't ask for", () => {
    const text = readFileSync(part(0), "utf8");
    assert.deepEqual([text.includes("toolbar"), text.includes("not in the plan")], [true, false]);
  });

  it("take pings that are gzipped or in UTF-16, and parts that are gzipped, joined or re-saved", async () => {
    const [first, second] = [
      gzipSync(ndjson(halves[0])),
      Buffer.from(`\uFEFF${ndjson(halves[1]).replaceAll("\n", "\r\n")}`, "utf16le"),
    ].map((input) => fold(input, ...plan, ...key).stdout);
    writeFileSync(part(0), gzipSync(first + fold("", ...plan).stdout));
    writeFileSync(part(1), `\uFEFF${second.replaceAll("\n", "\r\n\r\n")}`, "utf16le");
    assert.deepEqual(await report(), plain);
  });

  it("count once a part that was made twice, even in another order", async () => {
    writeFileSync(part(2), fold(ndjson(halves[0].toReversed()), ...plan, ...key).stdout);
    assert.deepEqual(await report(), plain);
  });

  it("refuse a client whose pings are in two parts", async () => {
    writeFileSync(part(2), fold(ndjson(halves[0].slice(0, 1)), ...plan, ...key).stdout);
    await assertRefused(/part-2 has the client client-\S+, as another part does/);
  });

  it("refuse a part that is cut short anywhere, or changed", async () => {
    const text = readFileSync(part(0), "utf8");
    const lines = text.split("\n");
    for (const rest of [
      "",
      text.slice(0, 30),
      text.slice(0, text.length >> 1),
      text.slice(0, -3),
      lines.slice(0, -2).join("\n"),
      lines.toSpliced(5, 1).join("\n"),
      text.replace('"badge"', '"badgE"'),
      gzipSync(text).subarray(0, 2000),
    ]) {
      writeFileSync(part(0), rest);
      await assertRefused(/part-0 is cut short or damaged/);
    }
  });

  it("read just the parts that are listed, and refuse if one of them or a job's list is missing", async () => {
    writeFileSync(join(summaries, "_SUCCESS"), "");
    await assertRefused(/lacks _parts/);
    writeFileSync(join(summaries, "_parts"), "part-0\npart-1\n");
    writeFileSync(part("0.attempt-1"), "half of a pa");
    assert.deepEqual(await report(), plain);
    rmSync(part(1));
    await assertRefused(/part-1 is missing/);
  });

  it("refuse the summaries of another plan, option or version, and what is no summary", async () => {
    await assertRefused(/another --plan/, planOption(awkwardPlan({ windowDays: 4 })));
    await assertRefused(/without --include-testing/, [...plan, "--include-testing"]);
    writeFileSync(part(0), fold("", ...plan, "--study", "trial").stdout);
    await assertRefused(/with --study trial/);
    writeFileSync(
      part(0),
      fold("", ...plan).stdout.replace(/"version":"[^ ]+/, '"version":"0.0.1'),
    );
    await assertRefused(/by webext-study 0\.0\.1/);
    renameSync(join(folderWith(pings), "pings.ndjson"), part(0));
    await assertRefused(/part-0 isn't what "webext-study fold" writes/);
  });

  it("need the key that the report would, and tell of bad lines and a wrong key", async () => {
    const keyless = fold(ndjson(pings), ...plan);
    assert.deepEqual([keyless.status, keyless.stdout], [1, ""]);
    assert.match(keyless.stderr, /needs --key/);
    const torn = fold(`\n{"id":\n`, ...plan);
    assert.match(torn.stderr, /standard input:2: not valid JSON/);
    writeFileSync(part(2), torn.stdout);
    assert.equal((await report()).badLines, 1);
    summaries = newFolder();
    writeFileSync(part(0), fold(ndjson(pings), ...plan, "--key", await encryptEvents([])).stdout);
    await assertRefused(/--key opens none of/);
  });
});
