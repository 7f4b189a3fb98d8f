// Content scripts and windows, with the background stopped.
import { setTimeout as sleep } from "node:timers/promises";
import { availableBrowsers, launch, startPingServer, waitFor } from "webext-study/testing";
import { buildAddon } from "../test/support/addons.js";
import {
  arrival,
  clickLink,
  closeWindow,
  LEAVING_ADDON,
  numbersSent,
} from "../test/support/leaving.js";
import { figure } from "./figures.js";
import { inTurns } from "./sides.js";
import { bundle } from "./size.js";

const timed = (imports, call) =>
  bundle(`${imports} const start = performance.now();
    ${call}.then(() => (document.title = "took " + (performance.now() - start)));`);
const SCRIPTS = {
  ours: timed(`import { connect } from "webext-study";`, "connect().getVariation()"),
  floor: timed("", `chrome.storage.local.get("key")`),
};

async function inBrowser(name, server) {
  const timers = Object.keys(SCRIPTS).map((side) => ({
    matches: [`http://127.0.0.1/${side}*`],
    js: [`${side}.js`],
  }));
  const addon = buildAddon(name, {
    data: {
      weightedVariations: [{ name: "a", weight: 1 }],
      telemetry: { endpoint: server.endpoint },
    },
    files: { ...LEAVING_ADDON.files, "ours.js": SCRIPTS.ours, "floor.js": SCRIPTS.floor },
    manifest: { content_scripts: [...LEAVING_ADDON.manifest.content_scripts, ...timers] },
  });
  const firefoxPrefs = { "privacy.reduceTimerPrecision": false };
  const browser = await launch({ browser: name, addon, firefoxPrefs });
  const starts = () => browser.reports.filter(({ type }) => type === "started").length;
  await waitFor("the enrolment", () => server.pings.length);
  await sleep(6000);
  await browser.stopBackground();
  const before = starts();
  const page = await browser.open(server.origin);
  // One reading may be anywhere from 4 to 20 ms, so a steady median takes many.
  const [ours, peer] = await inTurns(501, Object.keys(SCRIPTS), async (side) => {
    await page.get(`${server.origin}/${side}`);
    return Number(
      await waitFor("the time", async () => /took (.*)/.exec(await page.getTitle())?.[1]),
    );
  });
  const title = `${name}: a content script's first getVariation`;
  figure(`${title} against one storage read`, { ours, peer, unit: "ms", atMost: 1.5 });
  figure(title, { ours: starts() - before, unit: "wakes", atMost: 0 });

  const rig = { browser, server };
  for (let n = 0; n < 100; n++) {
    await (n < 50
      ? clickLink(rig, n, { stopped: true })
      : closeWindow(rig, `track=${n}`, { stopped: true }));
    // Nothing asks for a flush: the ping must come by itself.
    await arrival(rig, n, 10_000).catch(() => {});
  }
  await sleep(5000);
  const sent = numbersSent(rig);
  const { size } = new Set(sent);
  const what = `${name}: of 50 link clicks and 50 closing windows`;
  figure(what, { ours: 100 - size, unit: "lost", atMost: 0 });
  figure(what, { ours: sent.length - size, unit: "twice", atMost: 0 });
  await browser.close();
}

export async function pages() {
  for (const name of availableBrowsers()) {
    const server = await startPingServer();
    await inBrowser(name, server).finally(server.close);
  }
}
