// What a client does with a config, or with traits, that almost fit.
import assert from "node:assert/strict";
import { createStudy } from "webext-study";
import { connectFlags, createFlags } from "webext-study/flags";
import {
  FLAGS,
  loopScript,
  overFlags,
  simulateLoop,
  toolbarStudy,
} from "../support/config-studies.js";
import { KEY, remoteWith, simulateFlags } from "../support/flags.js";
import { setupWith, simulateAddon } from "../support/simulated.js";

describe("an entry for a bundled study", () => {
  // As bundled, everyone gets the branch "new".
  for (const [weights, branch, warning] of [
    [
      { control: 1, nwe: 1 },
      "new",
      /weights must be one of \["control","new"\], not "nwe".*bundled weights apply/,
    ],
    [{ control: 1, new: 0, later: 1 }, "control", /not "later"$/],
    [{ control: 1 }, "control", /^$/],
  ]) {
    it(`with the weights ${JSON.stringify(weights)} gives the branch ${branch}`, async () => {
      const script = loopScript({ toolbar: toolbarStudy() });
      const sim = await simulateLoop(script, { studies: { toolbar: { weights } } });
      assert.equal((await sim.research.study("toolbar").getStudyInfo()).variation.name, branch);
      assert.match(sim.logs.join(), warning);
    });
  }

  function oneStudy() {
    const flags = createFlags({ defaults: FLAGS, remote: remoteWith([KEY]) });
    createStudy(setupWith({ activeExperimentName: "toolbar", flags, ...toolbarStudy() })).setup();
  }
  const scripts = { createStudy: oneStudy, createStudies: loopScript({ toolbar: toolbarStudy() }) };
  for (const [how, script] of Object.entries(scripts)) {
    it(`with a misspelt name gets a warning, under ${how}`, async () => {
      const config = { studies: { tolbar: { revoked: false }, toolbar: { percent: 100 } } };
      const { logs } = await simulateAddon(script, { config });
      assert.deepEqual(logs, [
        "warn: ignoring a part of the config: config.studies.tolbar is no study of this version",
      ]);
    });
  }
});

describe("a trait", () => {
  const config = { flags: { toolbar: [{ value: false, when: { traits: { lists: ["ads"] } } }] } };

  it("that is a list matches by any member, also from storage while its function hangs", async () => {
    let traits = Promise.resolve({ lists: ["cookies", "ads"] });
    const sim = await simulateFlags(config, { traits: () => traits });
    traits = new Promise(() => {});
    await sim.restart();
    await sim.advance(2000);
    assert.deepEqual([await sim.flags.get("toolbar"), sim.logs], [false, []]);
  });

  it("that no rule can match gets a warning", async () => {
    const traits = { lists: new Set(["ads"]), since: new Date(), nested: [["a"]], none: null };
    const { logs } = await simulateFlags(config, { traits });
    assert.deepEqual(
      logs.map((line) => /ignoring the trait (\w+)/.exec(line)[1]),
      ["lists", "since", "nested"],
    );
  });

  it("of another type than a study's `when` asks for gets a warning", async () => {
    const studies = { toolbar: toolbarStudy({ when: { traits: { seats: ["3"] } } }) };
    const sim = await simulateLoop(loopScript({}, { flags: { traits: { seats: 3 } } }), {
      studies,
    });
    assert.match(sim.logs.join(), /the trait seats is a number, so \["3"\] never matches/);
  });
});

describe("a flag whose default is null", () => {
  it("takes any JSON from a rule or a branch, in the background and in a page", async () => {
    const defaults = { notice: null, banner: null };
    const config = {
      flags: { notice: [{ value: { text: "Hello" } }] },
      studies: { banner: overFlags({ banner: ["a"] }) },
    };
    const sim = await simulateLoop(loopScript({}, { flags: { defaults } }), config);
    const values = { notice: { text: "Hello" }, banner: ["a"] };
    assert.deepEqual(
      [await sim.flags.getAll(), await connectFlags(defaults).getAll(), sim.logs],
      [values, values, []],
    );
  });
});
