// A team's server, with simulated studies in every state, for `npm run demo` and the tests of the site.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { HOUR, MINUTE } from "../../build/core/base/time.js";
import { pollFiles } from "../../build/node/collector/poll-files.js";
import { etagOf, periodOf } from "../../build/node/data/poll-counts.js";
import { runPass } from "../../build/node/monitor/pass.js";
import { signStandby } from "../../build/node/signing/standby.js";
import { ndjson } from "./cli.js";
import { newKey, signedBy } from "./flags.js";
import { AB_PLAN, entryOn, liveStudy, ROLLOUT_PLAN } from "./live-studies.js";

const CONFIG = {
  pollMinutes: 5,
  flags: {
    cloudBackup: [
      { value: false, force: true, when: { addonVersion: { max: "3.2.4" } } },
      { value: true },
    ],
    maxTabs: [{ value: 50, percent: 25, when: { browser: ["firefox"], locale: ["de", "fr"] } }],
  },
  studies: {
    "faster-sync": entryOn("fasterSync", { percent: 10 }),
    "notes-hint": entryOn("showHint"),
    "new-toolbar": entryOn("newToolbar", { percent: 25 }),
  },
};

const STUDIES = {
  "faster-sync": [
    ROLLOUT_PLAN,
    { people: 600, age: 0.05, enrolDays: 0.03, revokedAfter: 0.035, crash: [0.02, 0.4] },
  ],
  "notes-hint": [AB_PLAN, { people: 2400, age: 11, saved: [0.2, 0.28] }],
  "new-toolbar": [ROLLOUT_PLAN, { people: 1300, age: 4.5 }],
};

/** Studies that ran to their end, one a week. */
const finishedStudies = (count) =>
  Array.from({ length: count }, (_, n) => [
    ["welcome-tour", "compact-list", "weekly-digest"][n] ?? `search-ranking-${n - 2}`,
    [AB_PLAN, { people: n < 3 ? 2000 : 200, age: 30 + 7 * n, saved: [0.2, n % 2 ? 0.2 : 0.3] }],
  ]);

/** Polls of the last hour, in which browsers move from one file to the next at `changedAt`. */
async function countPolls(data, [before, after], changedAt) {
  for (let at = Date.now() - HOUR; at <= Date.now(); at += 5 * MINUTE) {
    const periods = Math.floor((at - changedAt) / (5 * MINUTE));
    const moved = periods < 0 ? 0 : ([0, 0.55, 0.93][periods] ?? 0.995);
    const counts = [
      [before, 1 - moved],
      [after, moved],
    ].map(([held, share]) => ({
      period: periodOf(at),
      served: periods < 0 ? before : after,
      held,
      count: Math.round(3800 * share),
    }));
    await pollFiles(data).add(counts.filter(({ count }) => count));
  }
}

/** Signs as `sign --standby` would have at that time, with a key that is thrown away. */
async function signEarlier(folder, sequence) {
  const key = newKey();
  const file = await signedBy([key], sequence, CONFIG);
  writeFileSync(join(folder, "public/config.json"), file);
  for (const standby of await signStandby(file, { sequence, ...CONFIG }, [key], sequence))
    writeFileSync(join(folder, "standby", standby.name), standby.file);
}

/** Fills an empty folder, and runs the monitor there. Resolves with the folder of its site. */
export async function writeDemo(folder, finished = 3) {
  const at = (name) => join(folder, name);
  for (const name of ["pings", "plans", "public", "standby"])
    mkdirSync(at(name), { recursive: true });
  const rollbackAt = Date.now() - 25 * MINUTE;
  for (const [seed, [name, [plan, shape]]] of [
    ...Object.entries(STUDIES),
    ...finishedStudies(finished),
  ].entries()) {
    const pings = liveStudy(name, { ...shape, seed: seed + 1 });
    writeFileSync(at(`pings/${name}.ndjson`), ndjson(pings));
    writeFileSync(at(`plans/${name}.json`), JSON.stringify(plan, null, 2));
  }
  await signEarlier(folder, rollbackAt - HOUR);
  const options = {
    data: at("pings"),
    plans: at("plans"),
    config: at("public/config.json"),
    standby: at("standby"),
    out: at("dashboard"),
  };
  const etag = () => etagOf(readFileSync(options.config));
  const before = etag();
  const quiet = { onNews() {}, warn: console.error };
  await runPass(options, quiet, () => rollbackAt);
  await countPolls(options.data, [before, etag()], rollbackAt);
  await runPass(options, quiet);
  return options.out;
}
