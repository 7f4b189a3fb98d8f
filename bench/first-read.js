// A content script's first answer, with the background stopped.
import { setTimeout as sleep } from "node:timers/promises";
import { launch, waitFor } from "webext-study/testing";
import { serveLoopback } from "../build/node/testing/loopback.js";
import { buildAddon } from "../test/support/addons.js";
import { figure } from "./figures.js";
import { inTurns } from "./sides.js";
import { bundle } from "./size.js";

const timed = (imports, call) =>
  bundle(`${imports} const start = performance.now();
    ${call}.then(() => (document.title = "took " + (performance.now() - start)));`);

/** Prints its time against one storage read, and the wakes that it causes. Resolves with the browser. */
export async function timeFirstRead(name, { what, imports, call, limits, addon, isReady }) {
  const scripts = {
    "ours.js": timed(imports, call),
    "floor.js": timed("", `chrome.storage.local.get("key")`),
  };
  const sides = ["ours", "floor"];
  const timers = sides.map((side) => ({
    matches: [`http://127.0.0.1/${side}*`],
    js: [`${side}.js`],
  }));
  const path = buildAddon(name, {
    ...addon,
    files: { ...addon.files, ...scripts },
    manifest: { content_scripts: [...(addon.manifest?.content_scripts ?? []), ...timers] },
  });
  const firefoxPrefs = { "privacy.reduceTimerPrecision": false };
  const browser = await launch({ browser: name, addon: path, firefoxPrefs });
  const starts = () => browser.reports.filter(({ type }) => type === "started").length;
  await waitFor("the background", () => isReady(browser));
  await sleep(6000);
  await browser.stopBackground();
  const before = starts();
  const site = await serveLoopback((_, __, response) =>
    response
      .writeHead(200, { "content-type": "text/html" })
      .end("<!doctype html><title>Site</title>"),
  );
  const page = await browser.open(site.origin);
  // One reading may be anywhere from 4 to 20 ms, so a steady median takes many.
  const [ours, peer] = await inTurns(501, sides, async (side) => {
    await page.get(`${site.origin}/${side}`);
    return Number(
      await waitFor("the time", async () => /took (.*)/.exec(await page.getTitle())?.[1]),
    );
  }).finally(site.close);
  const title = `${name}: a content script's first ${what}`;
  figure(`${title} against one storage read`, { ours, peer, unit: "ms", ...limits });
  figure(title, { ours: starts() - before, unit: "wakes", atMost: 0 });
  return browser;
}
