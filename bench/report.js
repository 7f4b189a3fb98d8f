import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { appendFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { newFolder } from "../test/support/addons.js";
import { CLI, ndjson } from "../test/support/cli.js";
import { life } from "../test/support/pings.js";
import { figure, median } from "./figures.js";

const PRINT_MEMORY =
  "data:text/javascript,process.on('exit',()=>console.log(process.resourceUsage().maxRSS/1024))";

/** A thousand participants at a time are in the study, with their pings interleaved. */
function generate(participants, each) {
  const file = join(newFolder(), "pings.ndjson");
  const receivedAt = "2027-02-01T00:00:00.000Z";
  for (let done = 0; done < participants; done += 1000) {
    const lives = Array.from({ length: 1000 }, (_, n) =>
      life({
        branch: n % 2 ? "control" : "badge",
        data: Array(each - 4).fill({ event: "click", clicks: `${n % 5}` }),
        ending: "expired",
        days: Math.random() * 14,
      }),
    );
    for (let seq = 0; seq < each; seq++)
      appendFileSync(file, ndjson(lives.map((pings) => ({ ...pings[seq], receivedAt }))));
  }
  return file;
}

function measure(...args) {
  const start = performance.now();
  const { status, stdout, stderr } = spawnSync(
    process.execPath,
    ["--import", PRINT_MEMORY, ...args],
    { encoding: "utf8" },
  );
  if (status) throw new Error(stderr);
  if (args[0] === CLI && performance.now() - start > 3000) assert.match(stderr, /Reading: \d+%/);
  return { ms: performance.now() - start, mb: Number(stdout.trim().split("\n").at(-1)) };
}

function compare(participants, each) {
  const file = generate(participants, each);
  const runs = [0, 1, 2].map(() => [
    measure(CLI, "report", "--data", file, "--metric", "clicks"),
    measure("bench/floors.js", "parse", file),
  ]);
  const of = (side, key) => median(runs.map((run) => run[side][key]));
  const result = { ms: of(0, "ms"), mb: of(0, "mb"), floor: of(1, "ms") };
  console.log(
    `     ${participants} participants, ${each} pings each: ${Math.round(statSync(file).size / 1e6)} MB on disk, ${Math.round(result.mb)} MB of memory`,
  );
  rmSync(file);
  return result;
}

export function report() {
  const [tenth, whole, talkative] = [compare(5000, 20), compare(50_000, 20), compare(5000, 200)];
  figure("report on a million pings against parsing only", {
    ours: whole.ms,
    peer: whole.floor,
    unit: "ms",
    atMost: 3,
  });
  figure("report on a million against a tenth of that", {
    ours: whole.ms,
    peer: tenth.ms,
    unit: "ms",
    atMost: 11,
  });
  figure("report's memory with ten times the pings from the same people", {
    ours: talkative.mb,
    peer: tenth.mb,
    unit: "MB",
    atMost: 1.5,
  });
}
