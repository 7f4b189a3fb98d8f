// Each side of a comparison is its own minified add-on, in a browser of its own.
import { setTimeout as sleep } from "node:timers/promises";
import { shuffle } from "d3-array";
import { launch } from "webext-study/testing";
import { backgroundScript, writeAddon } from "../test/support/addons.js";
import { median } from "./figures.js";
import { bundle } from "./size.js";

export async function openSide(name, imports, background, data) {
  const script = `globalThis.startedAt = performance.now();\n${bundle(imports)}${backgroundScript(background, data)}`;
  const browser = await launch({
    browser: name,
    addon: writeAddon(name, { scripts: ["all.js"], files: { "all.js": script } }),
    observe: false,
    firefoxPrefs: { "privacy.reduceTimerPrecision": false },
  });
  browser.act = async (action, ...args) => {
    const { value, error } = await browser.evaluate(
      (message) => globalThis.browser.runtime.sendMessage(message),
      { action, args },
    );
    if (error) throw new Error(error);
    return value;
  };
  return browser;
}

/**
 * The median of each side's measurements, taken in turns. Each round has an order of its own, so
 * that no side always meets a chore that the browser does at every so many pages or wakes.
 */
export async function inTurns(rounds, sides, measure) {
  const results = sides.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, side] of shuffle([...sides.entries()]))
      results[index].push(await measure(side));
  }
  return results.map(median);
}

/** The time that a side gives for its start, after its background has been stopped. */
export async function warmWake(side) {
  await side.stopBackground();
  await sleep(300);
  const ms = await side.act("wake");
  await sleep(100);
  return ms;
}
