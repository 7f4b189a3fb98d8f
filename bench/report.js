import { execFileSync, execSync } from "node:child_process";
import { appendFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { newFolder } from "../test/support/addons.js";
import { CLI, ndjson } from "../test/support/cli.js";
import { life } from "../test/support/pings.js";
import { figure, median } from "./figures.js";
import { measure } from "./processes.js";

const DUCKDB = "1.5.6-r.1";

/** A thousand participants at a time are in the study, with their pings interleaved. */
function generate(participants, each, more = () => ({})) {
  const file = join(newFolder(), "pings.ndjson");
  for (let done = 0; done < participants; done += 1000) {
    const lives = Array.from({ length: 1000 }, (_, n) =>
      life({
        branch: n % 2 ? "control" : "badge",
        data: Array.from({ length: each - 4 }, () => ({
          event: "click",
          clicks: `${n % 5}`,
          ...more(),
        })),
        ending: "expired",
        days: Math.random() * 14,
      }),
    );
    for (let seq = 0; seq < each; seq++)
      appendFileSync(
        file,
        ndjson(
          lives.map((pings) => ({
            ...pings[seq],
            sentAt: pings[seq].creationDate,
            receivedAt: pings[seq].creationDate,
          })),
        ),
      );
  }
  return file;
}

/** Fifteen whole processes for each side, run in turns. Noise only adds time, so the fastest counts. */
function inTurns(...sides) {
  const runs = Array.from({ length: 15 }, () => sides.map((args) => measure(...args)));
  const of = (side, key) => runs.map((run) => run[side][key]);
  return sides.map((_, side) => ({ ms: Math.min(...of(side, "ms")), mb: median(of(side, "mb")) }));
}

const METRICS = [
  { type: "sum", attribute: "clicks", role: "primary" },
  { type: "sum", attribute: "clicks", cap: 0.99 },
  { type: "conversion", event: "click" },
  { type: "conversion", where: { clicks: 4 } },
  { type: "count", event: "click" },
  { type: "count", event: "click", where: { clicks: 1 } },
  { type: "ratio", numerator: { attribute: "clicks" }, denominator: { event: "click" } },
  { type: "retention", days: [1, 3] },
  { type: "retention", days: [7, 13], event: "click" },
  { type: "ending", ending: "expired" },
];

function planOf(count) {
  const plan = join(newFolder(), "plan.json");
  const metrics = METRICS.slice(0, count).map((metric, n) => ({ name: `m${n}`, ...metric }));
  writeFileSync(plan, JSON.stringify({ metrics }));
  return plan;
}

const reporting = (data, count) => [CLI, "report", "--data", data, "--plan", planOf(count)];

const bytesHeldFor = (data) =>
  Number(execFileSync(process.execPath, ["--expose-gc", "bench/fold-memory.js", data, planOf(1)]));

/** At 70 MB, DuckDB is no dependency: it is installed for this alone. */
export function installDuckDb() {
  const folder = newFolder();
  execSync(`npm install --no-audit --prefix . @duckdb/node-api@${DUCKDB}`, {
    cwd: folder,
    stdio: "ignore",
  });
  return folder;
}

export function report() {
  const duckDb = installDuckDb();
  const folding = (file) => ["bench/floors.js", "duckdb", file, duckDb];
  const against = (name, atMost, ours, peer) =>
    figure(name, { ours: ours.ms, peer: peer.ms, unit: "ms", atMost, aim: 2 });

  const million = generate(50_000, 20);
  const [one, ten, duck] = inTurns(reporting(million, 1), reporting(million, 10), folding(million));
  against("report on a million pings against DuckDB", 4.2, one, duck);
  figure("ten metrics against one", { ours: ten.ms, peer: one.ms, unit: "ms", atMost: 1.3 });
  rmSync(million);

  const varied = generate(50_000, 20, () => ({ ms: `${Math.random() * 1000}` }));
  against(
    "the same when no two data pings are alike",
    4.8,
    ...inTurns(reporting(varied, 1), folding(varied)),
  );
  rmSync(varied);

  const [quiet, talkative] = [generate(5000, 200), generate(5000, 600)];
  const [plain] = inTurns(reporting(quiet, 1));
  console.log(
    `     peak memory: ${Math.round(one.mb)} MB for 50,000 participants, ${Math.round(plain.mb)} MB for 5,000`,
  );
  figure("memory for each further ping from the same people", {
    ours: (bytesHeldFor(talkative) - bytesHeldFor(quiet)) / 2e6,
    unit: "bytes",
    atMost: 5,
  });
  for (const file of [quiet, talkative]) rmSync(file);
}
