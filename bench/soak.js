// `npm run soak [-- HISTORIES KILLS UPSETS]`: the model test at length, SIGKILLs of real browsers,
// and collectors under every kind of trouble.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { installAndBuild } from "../scripts/build-if-changed.mjs";
import { prepareBrowsers, prepareServers } from "../scripts/prepare-machine.mjs";

installAndBuild();
const browsers = await prepareBrowsers();
const { default: fc } = await import("fast-check");
const { launch, startPingServer, waitFor } = await import("webext-study/testing");
const { buildAddon } = await import("../test/support/addons.js");
const { labelOf } = await import("../test/support/labels.js");
const { checkHistory } = await import("../test/support/model/check.js");
const { histories } = await import("../test/support/model/histories.js");
const { checkConfigHistory } = await import("../test/support/model/configs/check.js");
const { configHistories } = await import("../test/support/model/configs/histories.js");
const [numRuns = 5000, kills = 100, upsets = 24] = process.argv.slice(2).map(Number);

/** Sends pings without pause, tells the server which were accepted, and ends when told to. */
function chatter({ lib, api, actions, data }) {
  const study = lib.createStudy(data);
  actions.flush = study.flush;
  const tell = (path) => fetch(new URL(path, data.telemetry.endpoint));
  study.onReady.addListener(async () => {
    for (let n = 1; !(await api.storage.local.get("end")).end; n++) {
      const { id } = await study.sendTelemetry({ n });
      await tell(`/accepted/${id}`);
      if (n % 7 === 0) void study.flush();
    }
    await study.endStudy("done");
  });
  study.setup().then(() => setInterval(study.flush, 1000));
}

async function killRepeatedly(name) {
  const server = await startPingServer();
  const replies = [204, 204, 204, 204, 500, 429, 413, 404, "reset"];
  server.reply = () => replies[Math.floor(Math.random() * replies.length)];
  const data = {
    weightedVariations: [
      { name: "a", weight: 1 },
      { name: "b", weight: 1 },
    ],
    endings: { done: {} },
    telemetry: { endpoint: server.endpoint },
  };
  const browser = await launch({
    browser: name,
    addon: buildAddon(name, { background: chatter, data }),
  });
  const starts = () => browser.reports.filter(({ type }) => type === "started").length;
  try {
    // A browser saves its list of add-ons lazily.
    await browser.restart();
    for (let kill = 1; kill <= kills; kill++) {
      if (kill === Math.ceil(kills * 0.95)) await browser.setPrefs({ end: true });
      else await sleep(Math.random() ** 2 * 1500);
      await browser.kill();
      const before = starts();
      await browser.start();
      await waitFor("the background to start", () => starts() > before);
    }
    server.reply = () => 204;
    await waitFor("the exit", () => server.pings.some((ping) => labelOf(ping) === "exit"));
    const flush = () => globalThis.browser.runtime.sendMessage({ action: "flush", args: [] });
    await waitFor("an empty queue", async () => !(await browser.evaluate(flush)).value.remaining);
  } finally {
    await browser.close();
    await server.close();
  }
  const pings = server.pings.toSorted((a, b) => a.seq - b.seq);
  const arrived = new Set(pings.map(({ id }) => id));
  const accepted = server.requests.flatMap(({ url }) => /^\/accepted\/(.+)/.exec(url)?.[1] ?? []);
  const lost = accepted.filter((id) => !arrived.has(id)).length;
  // Chromium deletes a database whose log a kill has torn. That must be reported, with a bound.
  const reports = pings.filter((ping) => labelOf(ping) === "storage-lost");
  const bound = reports.reduce((sum, { payload }) => sum + payload.data.count, 0);
  const gaps = pings.at(-1).seq + 1 - pings.length;
  assert.ok(lost <= gaps && gaps <= bound, `${lost} lost, ${gaps} gaps, ${bound} reported`);
  assert.equal(new Set(pings.map(({ seq }) => seq)).size, pings.length);
  assert.deepEqual(
    pings.map(labelOf).filter((label) => !["data", "storage-lost"].includes(label)),
    ["enter", "installed", "done", "exit"],
  );
  assert.equal(new Set(pings.map((ping) => ping.clientId + ping.payload.branch)).size, 1);
  console.log(
    `${name}: ${kills} SIGKILLs, ${accepted.length} accepted pings, ${lost} lost with ${reports.length} databases; one enrolment, one ending`,
  );
}

if (numRuns) {
  const seed = Date.now() % 2 ** 31;
  await fc.assert(fc.asyncProperty(histories, checkHistory), { seed, numRuns });
  await fc.assert(fc.asyncProperty(configHistories, checkConfigHistory), { seed, numRuns });
  console.log(`${numRuns} histories of each kind hold (seed ${seed})`);
}
if (kills) for (const name of browsers) await killRepeatedly(name);
if (upsets) {
  await prepareServers();
  await (await import("./collector-soak.js")).soakCollectors(upsets);
}
