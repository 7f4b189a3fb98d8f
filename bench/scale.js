// The commands on stores of millions, in Node's default heap, and the rates that the sizing rests on.
import { execSync } from "node:child_process";
import { readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { newFolder } from "../test/support/addons.js";
import { CLI, folderWith } from "../test/support/cli.js";
import { sql, startPostgres } from "../test/support/postgres.js";
import { figure } from "./figures.js";
import { writeLargeStore } from "./large-store.js";
import { measure } from "./processes.js";
import { installDuckDb } from "./report.js";

const CLICKS = { name: "clicks", type: "sum", attribute: "clicks", role: "primary" };
export const plansWith = (more) =>
  folderWith(
    JSON.stringify({ study: "trial", windowDays: 7, metrics: [CLICKS], ...more }),
    "trial.json",
  );
export const planIn = (plans) => ["--plan", join(plans, "trial.json")];

const bytesIn = (folder) =>
  readdirSync(folder).reduce((sum, name) => sum + statSync(join(folder, name)).size, 0);

function show(name, { ms, mb }) {
  console.log(`     ${name}: ${(ms / 1000).toFixed(1)} s, ${Math.round(mb)} MB`);
  return { ms, mb };
}

/** A store takes gigabytes, so each goes before the next is written. */
export async function withStore(shape, use) {
  const data = newFolder();
  writeLargeStore(data, shape);
  try {
    return await use(data);
  } finally {
    rmSync(data, { recursive: true });
  }
}

function foldAndReport(title, data, plans, pings) {
  const [summaries, plan] = [newFolder(), planIn(plans)];
  const start = performance.now();
  const fold = `"${process.execPath}" "${CLI}" fold ${plan.join(" ")}`;
  execSync(`cat "${data}"/*.ndjson | ${fold} > "${summaries}/part-0"`, { stdio: "ignore" });
  figure(`fold, ${title}`, { ours: performance.now() - start, unit: "ms" });
  figure("  its summaries, for each ping", { ours: bytesIn(summaries) / pings, unit: "bytes" });
  show("  report on them", measure(CLI, "report", "--summaries", summaries, ...plan));
}

async function manyParticipants(plans) {
  const duckDb = installDuckDb();
  const report = (data, ...more) =>
    measure(CLI, "report", "--data", data, ...planIn(plans), ...more);
  const tenth = await withStore({ clients: 500_000, pingsEach: 3 }, (data) => {
    const ours = show("report on 500,000 participants", report(data));
    foldAndReport("500,000 participants", data, plans, 1.5e6);
    return ours;
  });
  await withStore({ clients: 5e6, pingsEach: 3 }, (data) => {
    const ours = show("report on 5 million", report(data));
    const duck = show(
      "DuckDB",
      measure("bench/floors.js", "duckdb", join(data, "*.ndjson"), duckDb),
    );
    figure("time against DuckDB", { ours: ours.ms, peer: duck.ms, unit: "ms", atMost: 8, aim: 2 });
    figure("peak against DuckDB", {
      ours: ours.mb,
      peer: duck.mb,
      unit: "MB",
      atMost: 4.5,
      aim: 1,
    });
    figure("time against a tenth", {
      ours: ours.ms,
      peer: tenth.ms,
      unit: "ms",
      atMost: 15,
      aim: 10,
    });
    show("with --html", report(data, "--html", join(newFolder(), "report.html")));
    const exporting = [CLI, "export", "--data", data, "--out", "/dev/null"];
    show("export by participant", measure(...exporting, "--by", "participant", ...planIn(plans)));
    show("export by ping", measure(...exporting));
    show(
      "monitor",
      measure(CLI, "monitor", "--data", data, "--plans", plans, "--out", newFolder()),
    );
  });
  const hard = plansWith({
    finalLook: { participants: 2e6 },
    metrics: [{ ...CLICKS, cap: 0.99, covariate: "before" }],
  });
  await withStore({ clients: 5e6, pingsEach: 3, hasDevices: true }, (data) =>
    show(
      "report on 5 million devices of 2.5 million people, with a trait, a cap and a final look",
      measure(CLI, "report", "--data", data, ...planIn(hard)),
    ),
  );
}

async function manyPings(data, plans, pings) {
  const [first] = readdirSync(data).map((name) => readFileSync(join(data, name)));
  const each = bytesIn(data) / pings;
  figure("a ping in a file", { ours: each, unit: "bytes" });
  figure("gzipped", { ours: (each * gzipSync(first).length) / first.length, unit: "bytes" });
  const report = (...store) => measure(CLI, "report", ...store, ...planIn(plans));
  show("report on 10,000 participants with 280 pings each", report("--data", data));
  foldAndReport("the same", data, plans, pings);
  foldAndReport("with a final look", data, plansWith({ finalLook: { participants: 5000 } }), pings);
  const postgres = await startPostgres();
  try {
    const url = await postgres.newDatabase();
    show(
      "restore into PostgreSQL",
      measure(CLI, "restore", data, "--database-url", url, "--force"),
    );
    await sql(url, "VACUUM ANALYZE");
    const [{ size }] = await sql(
      url,
      "SELECT pg_total_relation_size('webext_study_pings') AS size",
    );
    figure("a ping there, with its indexes", { ours: size / pings, unit: "bytes" });
    show("report from there", report("--database-url", url));
  } finally {
    await postgres.stop();
  }
}

export async function scale() {
  const plans = plansWith();
  await withStore({ clients: 10_000, pingsEach: 280 }, (data) => manyPings(data, plans, 2.8e6));
  await manyParticipants(plans);
}
