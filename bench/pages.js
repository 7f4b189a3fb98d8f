// Content scripts and windows, with the background stopped.
import { setTimeout as sleep } from "node:timers/promises";
import { availableBrowsers, startPingServer } from "webext-study/testing";
import {
  arrival,
  clickLink,
  closeWindow,
  LEAVING_ADDON,
  numbersSent,
} from "../test/support/leaving.js";
import { figure } from "./figures.js";
import { timeFirstRead } from "./first-read.js";

async function inBrowser(name, server) {
  const data = {
    weightedVariations: [{ name: "a", weight: 1 }],
    telemetry: { endpoint: server.endpoint },
  };
  const browser = await timeFirstRead(name, {
    what: "getVariation",
    imports: `import { connect } from "webext-study";`,
    call: "connect().getVariation()",
    limits: { atMost: 1.5 },
    addon: { ...LEAVING_ADDON, data },
    isReady: () => server.pings.length,
  });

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
