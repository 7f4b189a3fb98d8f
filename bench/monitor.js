// A pass over 30 finished studies and 2 running ones, against a report on those 2 alone.
import { join } from "node:path";
import { newFolder } from "../test/support/addons.js";
import { CLI, cli, collect, folderWith } from "../test/support/cli.js";
import { closeHosts } from "../test/support/hosts.js";
import { AB_PLAN, liveStudy } from "../test/support/live-studies.js";
import { configWith, monitorDesk } from "../test/support/monitor-desk.js";
import { sql, startPostgres } from "../test/support/postgres.js";
import { figure } from "./figures.js";
import { measure } from "./processes.js";

const PEOPLE = 5000;
const ROUNDS = 9;
const RUNNING = ["running-1", "running-2"];
const FINISHED = Array.from({ length: 30 }, (_, n) => `finished-${n}`);

/** The collector stamps its own time, so these go in as a backup does. */
async function fill(store, pings) {
  const { code, stderr } = await cli("restore", folderWith(pings), ...store, "--force");
  if (code) throw new Error(stderr);
}

async function compare(title, [whole, alone], limits, settle) {
  const desk = await monitorDesk();
  await desk.sign(configWith(...RUNNING));
  for (const study of [...FINISHED, ...RUNNING]) desk.plan(study, { ...AB_PLAN, study });
  for (const [n, name] of FINISHED.entries())
    await fill(whole, liveStudy(name, { people: PEOPLE, age: 900 - 28 * n, seed: n + 1 }));
  const running = RUNNING.flatMap((name) => liveStudy(name, { people: PEOPLE, age: 12 }));
  running.sort((a, b) => Date.parse(a.receivedAt) - Date.parse(b.receivedAt));
  for (const store of [whole, alone]) await fill(store, running);
  await settle?.();

  const pass = [
    CLI,
    "monitor",
    ...whole,
    "--plans",
    desk.plans,
    "--config",
    desk.config,
    "--standby",
    desk.standby,
    "--out",
    desk.out,
  ];
  const report = [
    CLI,
    "report",
    ...alone,
    ...RUNNING.flatMap((name) => ["--plan", join(desk.plans, `${name}.json`)]),
  ];
  const collectors = [await collect(...whole), await collect(...alone)];
  const first = measure(...pass);
  const times = [];
  for (let round = 0; round < ROUNDS; round++) {
    // So that each pass has both running studies to analyse.
    const news = RUNNING.flatMap((name) => liveStudy(name, { people: 10, age: 0.003 }));
    for (const collector of collectors) await collector.post(news);
    times.push([measure(...pass).ms, measure(...report).ms]);
    if (`${desk.status().analysed}` !== `${RUNNING}`)
      throw new Error(`the pass analysed ${desk.status().analysed}`);
  }
  await Promise.all([closeHosts(), ...collectors.map((collector) => collector.stop())]);
  const [ours, peer] = [0, 1].map((side) => Math.min(...times.map((each) => each[side])));
  figure(`a pass on ${title}, against a report on the 2 running studies`, {
    ours,
    peer,
    unit: "ms",
    ...limits,
  });
  figure(`the first pass on ${title}, which analyses all 32`, { ours: first.ms, unit: "ms" });
}

export async function monitor() {
  const postgres = await startPostgres();
  try {
    const urls = [await postgres.newDatabase(), await postgres.newDatabase()];
    // As autovacuum has long done for old rows.
    const vacuum = () => Promise.all(urls.map((url) => sql(url, "VACUUM ANALYZE")));
    await compare(
      "PostgreSQL",
      urls.map((url) => ["--database-url", url]),
      { atMost: 2, aim: 1.5 },
      vacuum,
    );
  } finally {
    await postgres.stop();
  }
  await compare(
    "files",
    [newFolder(), newFolder()].map((folder) => ["--data", folder]),
    { atMost: 2 },
  );
}
