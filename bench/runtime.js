// The runtime in real browsers. Each side is its own minified add-on, and the sides take turns.
import { setTimeout as sleep } from "node:timers/promises";
import { availableBrowsers, startPingServer, waitFor } from "webext-study/testing";
import { DAY, idleDay, simulate } from "../test/support/simulated.js";
import { figure } from "./figures.js";
import { inTurns, openSide, warmWake } from "./sides.js";

function study({ lib, api, actions, data }) {
  const study = lib.createStudy(data);
  const ready = new Promise((resolve) =>
    study.onReady.addListener(() => resolve(performance.now() - globalThis.startedAt)),
  );
  const ended = new Promise((resolve) => study.onEndStudy.addListener(() => resolve(Date.now())));
  const info = study.setup();
  Object.assign(actions, {
    wake: () => ready,
    flush: study.flush,
    alarmIn: async () => (await api.alarms.getAll())[0].scheduledTime - Date.now(),
    lateBy: async () =>
      (await ended) - (await info).firstRunTimestamp - data.expire.days * 86_400_000,
    async store(count) {
      await info;
      const start = performance.now();
      await Promise.all(
        Array.from({ length: count }, (_, n) => study.sendTelemetry({ event: "click", n })),
      );
      return performance.now() - start;
    },
  });
}

function studies({ lib, actions, data }) {
  const research = lib.createStudies(data);
  const ready = Object.keys(data.studies).map(
    (name) =>
      new Promise((resolve) =>
        research.study(name).onReady.addListener(() => resolve(performance.now())),
      ),
  );
  actions.wake = async () => Math.max(...(await Promise.all(ready))) - globalThis.startedAt;
  research.setup();
}

function floor({ api, actions, data }) {
  const opening = indexedDB.open("floor");
  opening.onupgradeneeded = () => opening.result.createObjectStore("rows");
  const read = new Promise((resolve) => {
    opening.onsuccess = () => {
      opening.result.transaction("rows").objectStore("rows").get("key").onsuccess = resolve;
    };
  });
  const ready = Promise.all([read, data?.localKeys && api.storage.local.get(data.localKeys)]).then(
    () => performance.now() - globalThis.startedAt,
  );
  let seq = 0;
  actions.wake = () => ready;
  actions.store = async (count) => {
    await ready;
    const rows = Array.from({ length: count }, () => ({
      ...structuredClone(data),
      id: crypto.randomUUID(),
      seq: seq++,
    }));
    const start = performance.now();
    const tx = opening.result.transaction("rows", "readwrite", { durability: "strict" });
    const store = tx.objectStore("rows");
    for (const row of rows) store.put(row, ["webext-study.study.bench", row.seq]);
    await new Promise((resolve) => (tx.oncomplete = resolve));
    return performance.now() - start;
  };
}

function glean({ lib, api, actions, data }) {
  // By default it makes a ping of each event, which is slower still.
  lib.Glean.initialize("bench", true, { serverEndpoint: data, maxEvents: 1e6 });
  const metric = {
    category: "bench",
    name: "click",
    sendInPings: ["events"],
    lifetime: "ping",
    disabled: false,
  };
  const event = new lib.EventMetricType(metric, ["n"]);
  // It can take longer than the 30 s after which a browser stops a background that seems idle.
  setInterval(() => api.runtime.getPlatformInfo(), 10_000);
  actions.store = async (count) => {
    const start = performance.now();
    for (let n = 0; n < count; n++) event.record({ n: String(n) });
    // record() returns nothing to await; this resolves when Glean's task queue is empty.
    await lib.Glean.shutdown();
    const ms = performance.now() - start;
    if (JSON.stringify(await api.storage.local.get()).split('"click"').length <= count)
      throw new Error("Glean stored too few");
    return ms;
  };
}

const LIBRARIES = new Map([
  [study, `import { createStudy } from "webext-study"; globalThis.lib = { createStudy };`],
  [studies, `import { createStudies } from "webext-study"; globalThis.lib = { createStudies };`],
  [floor, ""],
  [
    glean,
    `import Glean from "@mozilla/glean/webext"; import EventMetricType from "@mozilla/glean/private/metrics/event";
    globalThis.lib = { Glean, EventMetricType };`,
  ],
]);

const open = (name, background, data) =>
  openSide(name, LIBRARIES.get(background), background, data);

async function tenAgainstOne(name, { weightedVariations, expire, telemetry }) {
  const sides = [];
  for (const count of [10, 1]) {
    const names = Array.from({ length: count }, (_, n) => `bench-${n}`);
    const list = Object.fromEntries(names.map((each) => [each, { weightedVariations, expire }]));
    sides.push(await open(name, studies, { telemetry, studies: list }));
  }
  await sleep(5000);
  const [ours, peer] = await inTurns(101, sides, warmWake);
  figure(`${name}: warm wake with ten studies against one`, {
    ours,
    peer,
    unit: "ms",
    atMost: 2,
    aim: 1.3,
  });
  await Promise.all(sides.map((side) => side.close()));
}

async function inBrowser(name, server) {
  const setup = (days) => ({
    activeExperimentName: "bench",
    weightedVariations: [
      { name: "a", weight: 1 },
      { name: "b", weight: 1 },
    ],
    expire: { days },
    telemetry: { endpoint: server.endpoint },
  });
  server.reply = () => 204;
  const [idle, busy] = [await open(name, study, setup(14)), await open(name, study, setup(14))];
  await busy.act("store", 1);
  await busy.act("flush");
  const raw = await open(
    name,
    floor,
    server.pings.findLast(({ type }) => type === "shield-study-addon"),
  );

  // From here on the queue only grows.
  server.reply = () => ({ status: 503, headers: { "retry-after": "86400" } });
  await busy.act("store", 1);
  await busy.act("flush");
  const [thousand] = await inTurns(5, [busy], (side) => side.act("store", 1000));
  const [ours, peer] = await inTurns(5, [busy, raw], (side) => side.act("store", 10_000));
  figure(`${name}: 10,000 pings against one raw transaction`, {
    ours,
    peer,
    unit: "ms",
    atMost: 1.7,
    aim: 1.4,
  });

  // The floor gets an empty database again, as the idle study has.
  await raw.close();
  const bare = await open(name, floor);
  // As many keys as a study reads there: the backup's two, and seven prefs.
  const both = await open(name, floor, { localKeys: [..."abcdefghi"] });
  await bare.act("wake");
  await both.act("wake");
  await sleep(5000);
  const requests = server.requests.length;
  const sides = [idle, busy, bare, both];
  const [empty, queued, least, reads] = await inTurns(101, sides, warmWake);
  figure(`${name}: warm wake against one IndexedDB read`, {
    ours: empty,
    peer: least,
    unit: "ms",
    atMost: 2.6,
    aim: 1.8,
  });
  figure(`${name}: the same with 55,000 pings queued`, {
    ours: queued,
    peer: least,
    unit: "ms",
    atMost: 2.6,
    aim: 1.8,
  });
  figure(`${name}: a study's two reads alone, against one IndexedDB read`, {
    ours: reads,
    peer: least,
    unit: "ms",
  });
  figure(`${name}: requests in those wakes`, {
    ours: server.requests.length - requests,
    unit: "requests",
    atMost: 0,
  });
  figure(`${name}: an idle study's next alarm`, {
    ours: (await idle.act("alarmIn")) / 60_000,
    unit: "minutes",
    atLeast: 59.9,
  });
  server.reply = () => 204;
  const drained = await busy.act("flush");
  figure(`${name}: left of those 55,000 after one flush`, {
    ours: drained.remaining,
    unit: "pings",
    atMost: 0,
  });
  await Promise.all(sides.map((side) => side.close()));

  await tenAgainstOne(name, setup(14));

  const rival = await open(name, glean, server.origin.replace("http", "https"));
  await rival.driver.manage().setTimeouts({ script: 600_000 });
  await sleep(3000);
  figure(`${name}: Glean.js against us, 1,000 events`, {
    ours: await rival.act("store", 1000),
    peer: thousand,
    unit: "ms",
    atLeast: 5,
  });
  await rival.close();

  for (const stopped of [false, true]) {
    const from = server.pings.length;
    const short = await open(name, study, setup(8000 / DAY));
    await short.act("wake");
    if (stopped) await short.stopBackground();
    await waitFor("the ending", () =>
      server.pings.slice(from).some((ping) => ping.payload.data.study_state === "exit"),
    );
    figure(
      `${name}: onEndStudy after the deadline, background ${stopped ? "stopped" : "running"}`,
      { ours: await short.act("lateBy"), unit: "ms", atMost: 1500 },
    );
    await short.close();
  }
}

export async function runtime() {
  const server = await startPingServer();
  for (const name of availableBrowsers()) await inBrowser(name, server);
  await server.close();

  const sim = await simulate();
  const { requests } = sim;
  await sim.advance(13 * DAY);
  figure("simulated idle study", { ours: sim.wakes / (13 * 24), unit: "wakes an hour", atMost: 1 });
  figure("simulated idle study", { ours: sim.requests - requests, unit: "requests", atMost: 0 });
  figure("operations in an idle day, ten studies against one", {
    ours: (await idleDay(10)).operations,
    peer: (await idleDay(1)).operations,
    unit: "operations",
    atMost: 1.5,
  });
}
