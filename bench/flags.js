// Flags in real browsers: a background's first value after a wake, and a content script's.
import { setTimeout as sleep } from "node:timers/promises";
import { availableBrowsers, waitFor } from "webext-study/testing";
import { recipeHost } from "../test/support/recipes.js";
import { figure } from "./figures.js";
import { timeFirstRead } from "./first-read.js";
import { inTurns, openSide, warmWake } from "./sides.js";

const namesOf = (count) => Array.from({ length: count }, (_, n) => `flag${n}`);
const each = (count, value) => Object.fromEntries(namesOf(count).map((name) => [name, value]));

/** The same two rules for each flag, in our words and in GrowthBook's. */
const RULES = [
  { when: { addonVersion: { min: "3.2" } }, value: false },
  { when: { locale: ["en"] }, percent: 50, value: true },
];
const FEATURE = {
  defaultValue: false,
  rules: [
    { condition: { addonVersion: { $vgte: "3.2" } }, force: false },
    { condition: { locale: { $in: ["en"] } }, coverage: 0.5, hashAttribute: "id", force: true },
  ],
};

function ours({ lib, actions, data: { count, remote } }) {
  const defaults = {};
  for (let n = 0; n < count; n++) defaults[`flag${n}`] = false;
  const flags = lib.createFlags({ defaults, remote });
  const first = flags.get("flag0").then(() => performance.now() - globalThis.startedAt);
  actions.wake = () => first;
  actions.isLoaded = async () => Object.values(await flags.getAll()).includes(true);
}

function growthBook({ lib, api, actions }) {
  const first = api.storage.local.get("features").then(({ features }) => {
    const attributes = { id: "1", locale: "en", addonVersion: "1.0" };
    new lib.GrowthBook({ features, attributes }).getFeatureValue("flag0", false);
    return performance.now() - globalThis.startedAt;
  });
  actions.wake = () => first;
  actions.store = (features) => api.storage.local.set({ features });
}

async function withConfig(count, use) {
  const host = await recipeHost();
  await host.publish({ study: undefined, sequence: 1, flags: each(count, RULES) });
  return use({ url: host.url, publicKeys: [host.publicKey] }).finally(host.close);
}

const openOurs = (name, count) =>
  withConfig(count, async (remote) => {
    const imports = `import { createFlags } from "webext-study/flags"; globalThis.lib = { createFlags };`;
    const side = await openSide(name, imports, ours, { count, remote });
    await waitFor("the config", () => side.act("isLoaded"));
    return side;
  });

async function wakes(name) {
  const imports = `import { GrowthBook } from "@growthbook/growthbook"; globalThis.lib = { GrowthBook };`;
  const rival = await openSide(name, imports, growthBook);
  await rival.act("store", each(100, FEATURE));
  const sides = [await openOurs(name, 100), await openOurs(name, 1000), rival];
  await sleep(5000);
  const [hundred, thousand, peer] = await inTurns(101, sides, warmWake);
  const title = `${name}: from a wake to the first value`;
  figure(`${title}, against GrowthBook`, { ours: hundred, peer, unit: "ms", aim: 1 });
  figure(`${title}, 1,000 flags against 100`, {
    ours: thousand,
    peer: hundred,
    unit: "ms",
    aim: 2,
  });
  await Promise.all(sides.map((side) => side.close()));
}

const firstGet = (name) =>
  withConfig(100, async (remote) => {
    const defaults = each(100, false);
    const browser = await timeFirstRead(name, {
      what: "get",
      imports: `import { connectFlags } from "webext-study/flags";`,
      call: `connectFlags(${JSON.stringify(defaults)}).get("flag0")`,
      limits: { atMost: name === "firefox" ? 1.75 : 1.5, aim: 1.1 },
      addon: { background: ({ lib, data }) => lib.createFlags(data), data: { defaults, remote } },
      isReady: ({ reports }) =>
        reports.some(({ flags = {} }) => Object.values(flags).some(({ value }) => value)),
    });
    await browser.close();
  });

export async function flags() {
  for (const name of availableBrowsers()) {
    await firstGet(name);
    await wakes(name);
  }
}
