// A guarded rollout among 2,000 simulated browsers, with the real collector, signed files and monitor. One clock
// moves all of them on, a minute at a time.
import { join } from "node:path";
import { parentPort, workerData } from "node:worker_threads";
import { waitFor } from "webext-study/testing";
import { serveConfig } from "../build/node/collector/config-route.js";
import { fileStore } from "../build/node/collector/file-store.js";
import { startCollector } from "../build/node/collector/server.js";
import { runPass } from "../build/node/monitor/pass.js";
import { jsonReport, ndjson } from "../test/support/cli.js";
import { closeHosts } from "../test/support/hosts.js";
import { CRASHED, entryOn } from "../test/support/live-studies.js";
import { monitorDesk } from "../test/support/monitor-desk.js";
import { DAY, MINUTE } from "../test/support/simulated.js";
import { FLAG, personOf } from "./drill-browser.js";

const PEOPLE = 2000;
const PASS_EVERY = 5 * MINUTE;
const GIVE_UP = 2 * DAY;
/** Shorter than the usual week, which would only repeat the same polls. */
const PLAN = {
  windowDays: 0.25,
  minimumDays: 0.5,
  plannedParticipants: PEOPLE,
  metrics: [CRASHED],
};
const QUIET = { onNews() {}, warn: console.error };

/** The monitor, at every fifth minute. */
const byMonitor = (phase) => async (desk, elapsed, now) => {
  if (elapsed % PASS_EVERY !== phase) return undefined;
  const { data, plans, config, standby, out, notify } = desk;
  return (await runPass({ data, plans, config, standby, out, notify }, QUIET, () => now)).studies[0]
    .decision;
};

/** Someone reads the report once a day, and at once publishes what it says. On average, that is half a day away. */
async function byDailyReport(desk, elapsed) {
  if (elapsed % DAY !== DAY / 2) return undefined;
  const [study] = (
    await jsonReport("--data", desk.data, "--plan", join(desk.plans, "rollout.json"))
  ).studies;
  if (study.revocation) await desk.sign({ pollMinutes: 5, ...study.revocation });
  return study.decision;
}

/** Runs until 99% of the running participants are back on the old value, or the decision is `ship`. */
async function rollOut(seed, crash, watch) {
  const desk = await monitorDesk();
  await desk.sign({ pollMinutes: 5 });
  // Each signing's sequence is the real time, which must not lie ahead of the browsers' clocks.
  const start = Date.now() + 60 * MINUTE;
  let now = start;
  const store = await fileStore(desk.data, console.error);
  const config = await serveConfig(desk.config, store.polls, () => {});
  const collector = await startCollector({
    store,
    config,
    host: "127.0.0.1",
    port: 0,
    rate: 1e6,
    now: () => now,
    log: console.error,
  });
  let file = desk.signer.file();
  const uploads = [];
  const drill = { seed, start, crash, file, publicKey: desk.signer.keys.a };
  const people = Array.from({ length: PEOPLE }, (_, n) =>
    personOf(n, drill, (batch) => uploads.push(...batch)),
  );
  for (const person of people) await person.begin();
  desk.plan("rollout", PLAN);
  await desk.sign({ pollMinutes: 5, studies: { rollout: entryOn(FLAG) } });

  let decision;
  while (now - start < GIVE_UP && decision !== "ship") {
    if (file !== desk.signer.file())
      await waitFor(
        "the collector's new file",
        async () =>
          (file = await (await fetch(`${collector.origin}/config.json`)).text()) ===
          desk.signer.file(),
      );
    now += MINUTE;
    for (const person of people) await person.liveUntil(now, file);
    while (uploads.length) {
      const { status } = await fetch(`${collector.origin}/v1/pings`, {
        method: "POST",
        body: ndjson(uploads.splice(0, 1000)),
      });
      if (status !== 204) throw new Error(`the collector answered ${status}`);
    }
    const running = people.filter((person) => person.isRunningParticipant());
    if (
      decision === "stop" &&
      running.filter(({ hasNewValue }) => hasNewValue).length <= running.length / 100
    )
      break;
    decision = (await watch(desk, now - start, now)) ?? decision;
  }
  await collector.close();
  await config.close();
  await store.close();
  closeHosts();
  const crashes = people.flatMap(({ crashedAt }) => crashedAt ?? []);
  return {
    decision,
    isRolledBack: desk.revoked().length > 0,
    hours: (now - start) / (60 * MINUTE),
    harmToOff: (now - Math.min(...crashes)) / MINUTE,
    crashed: crashes.length,
  };
}

const { seed, crash, isReadDaily } = workerData;
// Each seed has its passes at another minute.
const watch = isReadDaily ? byDailyReport : byMonitor((seed * MINUTE) % PASS_EVERY);
parentPort.postMessage(await rollOut(seed, crash, watch));
