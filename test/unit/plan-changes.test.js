// The pure functions that say what a config changes in the studies.
import assert from "node:assert/strict";
import { studiesToRevoke } from "../../build/core/config-studies/admission.js";
import {
  mayComeBack,
  planChanges,
  planMove,
} from "../../build/core/config-studies/plan-changes.js";
import { readListings } from "../../build/core/config-studies/read-entries.js";
import { evaluateConfig } from "../../build/core/flags/evaluate-config.js";
import { START } from "../support/simulated.js";

const DEFAULTS = { toolbar: false, badge: false };
const CLIENT = {
  id: "1",
  name: "firefox",
  version: "140",
  locale: "en",
  addonVersion: "1",
  traits: {},
};
const NOTHING = { remove: [], create: [], stopAwaiting: [] };

const studyOf = (flag, more) => ({
  weightedVariations: [{ name: "on", weight: 1, flags: flag ? { [flag]: true } : {} }],
  expire: { days: 7 },
  ...more,
});
const running = (name, flags = []) => ({
  name,
  status: "running",
  firstRunTimestamp: 0,
  notes: { config: { flags } },
});

/** A client with consent, a config, some records, and the studies that the run has created. */
function inputsWith({ studies = {}, flags = {}, records = [], bundled = {}, whole = [], ...more }) {
  const config = { sequence: 1, flags, studies };
  const setups = [...Object.entries(bundled), ...whole.map((name) => [name, {}])];
  return {
    now: START,
    isConfigKnown: true,
    listings: readListings(config, DEFAULTS, assert.fail),
    sequences: { key: 1 },
    client: CLIENT,
    ruleChoices: evaluateConfig(DEFAULTS, config, CLIENT, assert.fail),
    state: { studies: records },
    created: new Map(
      setups.map(([name, setup]) => [
        name,
        { setup: { ...setup, flags: {} }, settings: () => setup },
      ]),
    ),
    whole: new Set(whole),
    group: { isSetUp: true, hasConsent: true },
    keepsItsFlags: () => true,
    ...more,
  };
}

describe("planChanges", () => {
  const menu = studyOf("toolbar");
  const noConsent = { isSetUp: true, hasConsent: false };
  const fifty = Array.from({ length: 50 }, (_, index) => `s${index}`);
  const fiftyStudies = Object.fromEntries(fifty.map((name) => [name, studyOf()]));
  const cases = {
    "creates a whole study that the client may enter": [
      { studies: { menu } },
      { create: ["menu"] },
    ],
    "creates none without consent": [{ studies: { menu }, group: noConsent }, {}],
    "creates none for a client outside the percent": [
      { studies: { menu: { ...menu, percent: 0 } } },
      {},
    ],
    "creates none whose flag a forced rule decides": [
      { studies: { menu }, flags: { toolbar: [{ value: false, force: true }] } },
      {},
    ],
    "creates none whose flag a running study has": [
      { studies: { menu }, records: [running("old", ["toolbar"])] },
      {},
    ],
    "creates a study that the client is in, even without consent": [
      { studies: { menu }, records: [running("menu")], group: noConsent },
      { create: ["menu"] },
    ],
    "creates no new study beside fifty that are running": [
      { studies: { menu, ...fiftyStudies }, records: fifty.map((name) => running(name)) },
      { create: fifty },
    ],
    "leaves a study that the add-on bundles to the add-on": [
      { studies: { menu }, bundled: { menu } },
      {},
    ],
    "removes a whole study that the config no longer has": [
      { whole: ["menu"], records: [running("menu")] },
      { remove: ["menu"] },
    ],
  };
  for (const [title, [given, expected]] of Object.entries(cases))
    it(title, () => {
      const plan = planChanges(inputsWith(given), new Set());
      assert.deepEqual(
        { ...plan, create: plan.create.map(([name]) => name) },
        { ...NOTHING, ...expected },
      );
    });

  it("lets a dropped study's retirement wait only while a config is expected", () => {
    const stopAwaiting = (expectsConfig) =>
      planChanges(inputsWith({ records: [running("old")], expectsConfig }), new Set(["old"]))
        .stopAwaiting;
    assert.deepEqual([stopAwaiting(true), stopAwaiting(false)], [[], ["old"]]);
  });
});

describe("planMove", () => {
  const moveWith = (given) => {
    const inputs = inputsWith({ bundled: { menu: studyOf("toolbar") }, ...given });
    return planMove(inputs, "menu", studiesToRevoke(inputs));
  };

  it("has a pending client enter, unless a poll is overdue", () =>
    assert.deepEqual([moveWith({}), moveWith({ isPollOverdue: true })], ["enter", undefined]));

  it("has a pending client leave a revoked study that is bundled, but not a whole one", () => {
    const studies = { menu: { revoked: true } };
    assert.deepEqual(
      [moveWith({ studies }), moveWith({ studies, whole: ["menu"] })],
      ["leave", undefined],
    );
  });

  it("has a participant leave only once the study is revoked", () => {
    const records = [running("menu")];
    assert.equal(moveWith({ records }), undefined);
    assert.equal(moveWith({ records, studies: { menu: { revoked: true } } }), "leave");
  });
});

describe("mayComeBack, for a dropped study whose flag a bundled study wants,", () => {
  const answerWith = (...records) =>
    mayComeBack(
      inputsWith({
        records: [running("old", ["toolbar"]), ...records],
        bundled: { successor: studyOf("toolbar") },
        expectsConfig: true,
      }),
      "old",
    );

  it("says no while the client could enter the bundled study", () =>
    assert.equal(answerWith(), false));

  it("says yes if the bundled study has ended", () =>
    assert.equal(answerWith({ name: "successor", status: "ended", notes: {} }), true));
});
