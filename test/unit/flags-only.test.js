import assert from "node:assert/strict";
import { createRequire } from "node:module";
import { createStudies, createStudy } from "webext-study";
import * as full from "webext-study/flags";
import * as only from "webext-study/flags-only";
import { DEFAULTS, KEY, KILL, remoteWith } from "../support/flags.js";
import { HOUR, MINUTE, setupWith, simulateAddon } from "../support/simulated.js";

const scriptWith =
  ({ createFlags }, defaults = DEFAULTS) =>
  () =>
    createFlags({ defaults, remote: remoteWith([KEY]) });

/** So many flags at 50% that a new id would show. */
const HALVES = Object.fromEntries(Array.from({ length: 40 }, (_, index) => [`f${index}`, false]));
const AT_HALF = {
  flags: Object.fromEntries(
    Object.keys(HALVES).map((name) => [name, [{ value: true, percent: 50 }]]),
  ),
};

describe("webext-study/flags-only", () => {
  it("exports the same names as webext-study/flags", () =>
    assert.deepEqual(Object.keys(only), Object.keys(full)));

  for (const [format, entry] of Object.entries({
    "as a module": only,
    "from CommonJS": createRequire(import.meta.url)("webext-study/flags-only"),
  }))
    it(`takes a kill switch to the background and to a page, ${format}`, async () => {
      const sim = await simulateAddon(scriptWith(entry), { config: KILL });
      for (const flags of [sim.background, entry.connectFlags(DEFAULTS)]) {
        assert.deepEqual(await flags.explain("toolbar"), {
          value: false,
          reason: "forced",
          rule: 0,
        });
        assert.equal(await flags.expose("toolbar"), false);
      }
    });

  it("stores exactly what webext-study/flags does", async () => {
    const stored = [];
    for (const entry of [only, full]) {
      const sim = await simulateAddon(scriptWith(entry, HALVES), { config: AT_HALF });
      await sim.advance(2 * HOUR);
      // The simulated host signs anew for each browser, with the real time as the sequence.
      const { file, sequence } = sim.local["webext-study.flags"].held;
      const masked = (_, value) => ([file, sequence].includes(value) ? "from the host" : value);
      stored.push(JSON.stringify([sim.database(), sim.local], masked));
    }
    assert.equal(stored[0], stored[1]);
  });

  for (const [change, before, after] of [
    ["to webext-study/flags", only, full],
    ["back from webext-study/flags", full, only],
  ])
    it(`keeps a client's shares, config and switch when an update changes the import ${change}`, async () => {
      const sim = await simulateAddon(scriptWith(before, HALVES), { config: AT_HALF });
      const values = await sim.background.getAll();
      assert.deepEqual(new Set(Object.values(values)), new Set([true, false]));
      await sim.background.setRemoteAllowed(false);
      await sim.update(scriptWith(after, HALVES));
      await sim.advance(MINUTE);
      assert.deepEqual(await sim.background.getAll(), values);
      assert.match((await sim.background.refresh()).error, /switched the config off/);
    });

  for (const [call, create] of Object.entries({
    createStudy: (flags) => createStudy(setupWith({ flags })),
    createStudies: (flags) => createStudies({ flags, studies: {} }),
  }))
    it(`is refused by ${call}, with an error that names the other import`, () =>
      assert.rejects(
        simulateAddon(() => create(scriptWith(only)())),
        { code: "bad-setup", message: /setup\.flags is from flags-only: .*"webext-study\/flags"/ },
      ));
});
