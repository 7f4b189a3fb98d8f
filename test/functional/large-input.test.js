// Data that comes through a pipe, or is too large for the heap.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { writeLargeStore } from "../../bench/large-store.js";
import { newFolder } from "../support/addons.js";
import { CLI, cli, folderWith, ndjson, planOption } from "../support/cli.js";
import { life } from "../support/pings.js";

const heapOf = (mb) => ({ env: { NODE_OPTIONS: `--max-old-space-size=${mb}` } });
const CLICKS = { name: "clicks", type: "sum", attribute: "clicks", role: "primary" };

/** The first byte comes alone, as it may from a slow writer. */
function piped(bytes, ...args) {
  const file = join(folderWith(bytes, "input"), "input");
  const script = '{ head -c 1 "$0"; sleep 0.3; tail -c +2 "$0"; } | "$@"';
  return spawnSync("sh", ["-c", script, file, process.execPath, CLI, ...args], {
    encoding: "utf8",
  });
}

describe("pings from a pipe", () => {
  const text = ndjson([...life({ data: [{ clicks: "2" }] }), ...life({ branch: "badge" })]);

  it("give what a file does, however they are saved", async () => {
    for (const command of [
      ["report", "--json"],
      ["export", "--by", "participant"],
    ]) {
      const { stdout } = await cli(...command, "--data", folderWith(text));
      for (const bytes of [text, gzipSync(text), Buffer.from(`\uFEFF${text}`, "utf16le")]) {
        const found = piped(bytes, ...command, "--data", "/dev/stdin");
        assert.deepEqual([found.stdout, found.stderr], [stdout, ""]);
      }
    }
  });

  it("are refused by an export by ping, which reads twice", () => {
    const { status, stdout, stderr } = piped(text, "export", "--data", "/dev/stdin");
    assert.deepEqual([status, stdout], [1, ""]);
    assert.match(stderr, /can't be a pipe: save it first/);
  });
});

describe("a plan or a key that is far too large", () => {
  it("is refused by its size, from a file or a pipe", async () => {
    const huge = join(folderWith("{", "huge.json"), "huge.json");
    truncateSync(huge, 300e6);
    const metrics = Array.from({ length: 400_000 }, (_, n) => ({ ...CLICKS, name: `m${n}` }));
    const data = ["--data", folderWith(life())];
    const config = join(newFolder(), "config.json");
    writeFileSync(config, "{}");
    for (const args of [
      ["report", ...data, ...planOption({ metrics })],
      ["report", ...data, "--key", huge],
      ["export", ...data, "--key", "/dev/zero"],
      ["fold", "--plan", "/dev/zero"],
      ["sign", config, "--key", huge, "--out", join(newFolder(), "signed.json")],
    ]) {
      const { code, stderr } = await cli(...args, heapOf(256));
      assert.deepEqual(
        [code, /is too large: it may have \d+ bytes/.test(stderr)],
        [1, true],
        stderr,
      );
    }
  });
});

describe("a store with more names than the heap holds", () => {
  const names = (n) => Array.from({ length: 500 }, (_, index) => [`name-${n}-${index}`, "1"]);
  const STORES = {
    studies: (n) => life({ study: `study-${n}` }),
    "names of events and attributes": (n) => life({ data: [Object.fromEntries(names(n))] }),
  };

  for (const [what, pingsOf] of Object.entries(STORES))
    it(`says what to do about its ${what}`, async () => {
      const data = folderWith(Array.from({ length: 4000 }, (_, n) => pingsOf(n)).flat());
      const { code, stderr } = await cli("report", "--data", data, heapOf(64));
      assert.match(stderr, new RegExp(`over [\\d,]+ ${what} need more .* NODE_OPTIONS`));
      assert.equal(code, 1);
    });
});

describe("a store of many participants", () => {
  const CLIENTS = 150_000;
  let data, plans, plan;

  before(() => {
    writeLargeStore((data = newFolder()), { clients: CLIENTS, pingsEach: 3 });
    plans = folderWith(JSON.stringify({ study: "trial", metrics: [CLICKS] }), "trial.json");
    plan = ["--plan", join(plans, "trial.json")];
  });

  it("fits a heap of 400 bytes for each, in the report, both exports and the monitor", async () => {
    const [out, small] = [newFolder(), heapOf(60)];
    const report = await cli("report", "--data", data, ...plan, "--json", small);
    assert.equal(JSON.parse(report.stdout).studies[0].branches[0].enrolled, CLIENTS / 2);
    for (const [by, rows] of [
      ["participant", CLIENTS],
      ["ping", 3 * CLIENTS],
    ]) {
      await cli("export", "--data", data, "--by", by, "--out", join(out, by), small);
      assert.equal(readFileSync(join(out, by), "latin1").split("\n").length, rows + 2);
    }
    const site = newFolder();
    await cli("monitor", "--data", data, "--plans", plans, "--out", site, small);
    assert.equal(JSON.parse(readFileSync(join(site, "status.json"))).studies[0].enrolled, CLIENTS);
  });

  it("says what to do if the heap is too small, and that works", async () => {
    const { code, stderr } = await cli("report", "--data", data, ...plan, heapOf(30));
    const [, advised] = /150,000 clients need more .* NODE_OPTIONS=--max-old-space-size=(\d+)/.exec(
      stderr,
    );
    const again = await cli("report", "--data", data, ...plan, heapOf(advised));
    assert.deepEqual([code, again.code], [1, 0]);
  });
});
