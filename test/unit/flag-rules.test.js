// How a flag's rules are evaluated, for one client and across many.
import assert from "node:assert/strict";
import fc from "fast-check";
import jStat from "jstat";
import { decide } from "../../build/core/flags/decide-value.js";
import { choicesFor } from "../../build/core/flags/flag-rules.js";
import { isInShare } from "../../build/core/flags/percent.js";
import { uuidOf } from "../../build/node/uuid.js";

const NOW = Date.parse("2027-03-01T12:00:00Z");
const CLIENT = {
  // For the flag "f", this id is included in any rollout of 65.23% or more.
  id: "00000000-0000-4000-8000-000000000000",
  name: "firefox",
  version: "140.2.0",
  addonVersion: "3.2.1",
  locale: "de-AT",
  traits: { plan: "free", seats: 3, isNew: false },
};
const CHROME = { name: "chromium", brand: "chrome" };

function evaluated(rules, { pref, now = NOW, fallback = "off", ...client } = {}) {
  const skipped = [];
  const flag = { name: "f", fallback, rules };
  const choices = choicesFor(flag, { ...CLIENT, ...client }, (why) => skipped.push(why));
  // Round-trip through JSON, because that is how a page receives the choices.
  return { ...decide(fallback, JSON.parse(JSON.stringify(choices)), pref, now), skipped };
}

/** Each row: a `when`, whether it matches, and how the client differs from CLIENT. */
const CONDITIONS = [
  [{}, true],
  [{ browser: ["firefox"] }, true],
  [{ browser: ["chromium", "safari"] }, false],
  [{ browser: [] }, false],
  [{ browser: ["firefox"] }, true, { name: "librewolf" }],
  [{ browser: ["firefox"] }, false, { name: "thunderbird" }],
  [{ browser: ["firefox"] }, false, { name: "" }],
  [{ browser: ["thunderbird"] }, true, { name: "thunderbird" }],
  [{ browser: ["safari"] }, true, { name: "safari" }],
  [{ browser: ["chromium"] }, true, CHROME],
  [{ browser: ["chrome"] }, true, CHROME],
  [{ browser: ["edge", "opera", "firefox"] }, false, CHROME],
  [{ browser: ["chrome"] }, false, { name: "chromium" }],
  [{ browser: ["ladybird", "firefox"] }, true],
  [{ locale: ["de"] }, true],
  [{ locale: ["fr", "DE-at"] }, true],
  [{ locale: ["de_AT"] }, true],
  [{ locale: ["de-CH"] }, false],
  [{ locale: ["de-AT"] }, false, { locale: "de" }],
  [{ locale: ["de"] }, false, { locale: "del" }],
  [{ addonVersion: { min: "3.2", max: "3.2.4" } }, true],
  [{ addonVersion: { min: "3.2.1" } }, true],
  [{ addonVersion: { max: "3.2.1" } }, false],
  [{ addonVersion: { min: "3.10" } }, false],
  [{ addonVersion: { min: "3.2" } }, true, { addonVersion: "3.10" }],
  [{ addonVersion: { min: "3.2.0.0" } }, true, { addonVersion: "3.2" }],
  [{ browserVersion: { min: "140", max: "141" } }, true],
  [{ browserVersion: { min: "140.3" } }, false],
  [{ browserVersion: { max: "141" } }, false, { version: "" }],
  [{ traits: { plan: ["free", "pro"], seats: [3], isNew: [false] } }, true],
  [{ traits: { plan: ["free"], seats: [4] } }, false],
  [{ traits: { seats: { min: 3, max: 4 } } }, true],
  [{ traits: { seats: { min: 3.5 } } }, false],
  [{ traits: { seats: { max: 3 } } }, false],
  [{ traits: { seats: { max: 1 } } }, true, { traits: { seats: 0 } }],
  [{ traits: { absent: { max: 3 } } }, false],
  [{ traits: { lists: ["b", "c"] } }, true, { traits: { lists: ["a", "b"] } }],
  [{ traits: { lists: ["c"] } }, false, { traits: { lists: ["a", "b"] } }],
  [{ traits: { lists: ["c"] } }, false, { traits: { lists: [] } }],
  [{ traits: { lists: { min: 7, max: 30 } } }, true, { traits: { lists: ["a", 1, 7] } }],
  [{ traits: { lists: { min: 7, max: 30 } } }, false, { traits: { lists: [1, 30] } }],
  [{ browserVersion: { min: "160" } }, true, { version: "160.0a1" }],
  [{ browserVersion: { min: "160.0" } }, true, { version: "160.0b3" }],
  [{ browserVersion: { max: "160" } }, false, { version: "160.0a1" }],
  [{ browserVersion: { min: "160.0a1", max: "160" } }, true, { version: "160.0a1" }],
  [{ browserVersion: { min: "160.0a1", max: "160" } }, false, { version: "160.0" }],
  [{ traits: { absent: [false, 0, ""] } }, false],
  [JSON.parse('{ "traits": { "__proto__": ["x"] } }'), false],
  [{ from: "2027-03-01T12:00:00Z" }, true],
  [{ from: "2027-03-01T12:00:01" }, false],
  [{ until: "2027-03-01T13:00:00+01:00" }, false],
  [{ from: "2027-03-01", until: NOW + 1 }, true],
  [{ browser: ["firefox"], locale: ["fr"] }, false],
];

const on = (more) => ({ value: "on", ...more });
const other = (more) => ({ value: "other", ...more });

/** Each entry: the rules, then the value, reason and rule index that they should give. */
const ORDER = {
  "with no rules, the default applies": [[], ["off", "default"]],
  "the first match wins": [
    [on(), other()],
    ["on", "rule", 0],
  ],
  "a rule that doesn't match falls through to the next": [
    [other({ when: { locale: ["fr"] } }), on()],
    ["on", "rule", 1],
  ],
  "a forced rule beats an earlier matching rule": [
    [other(), on({ force: true })],
    ["on", "forced", 1],
  ],
  "the first forced rule wins": [
    [on({ force: true }), other({ force: true })],
    ["on", "forced", 0],
  ],
  "a forced rule applies only if it matches": [
    [other({ force: true, percent: 0 }), on()],
    ["on", "rule", 1],
  ],
  "force: false forces nothing": [
    [on(), other({ force: false })],
    ["on", "rule", 0],
  ],
  "a percent that just reaches the client's position includes it": [
    [on({ percent: 65.23 })],
    ["on", "rule", 0],
  ],
  "a percent 0.01 below the client's position falls through to the next rule": [
    [other({ percent: 65.22 }), on()],
    ["on", "rule", 1],
  ],
  "a rule whose `until` has come falls through to the next": [
    [other({ when: { until: NOW }, force: true }), on()],
    ["on", "rule", 1],
  ],
  "an override beats a forced rule": [
    [other({ force: true })],
    ["on", "override"],
    { pref: '"on"' },
  ],
  "an override of a string flag needs no quotes": [[], ["5", "override"], { pref: "5" }],
  "an override may be JSON text with spaces around it": [
    [],
    [false, "override"],
    { pref: " false ", fallback: true },
  ],
  "an override may be the value itself, rather than JSON text": [
    [],
    [["1"], "override"],
    { pref: ["1"], fallback: [] },
  ],
  "an override of another type is ignored": [[], [1, "default"], { pref: "true", fallback: 1 }],
  "a default of null takes a value of any type": [
    [{ value: { text: "Hello" } }],
    [{ text: "Hello" }, "rule", 0],
    { fallback: null },
  ],
  "a default of null takes an override of any type": [
    [on()],
    [5, "override"],
    { fallback: null, pref: "5" },
  ],
  "an object value replaces the default, and isn't merged with it": [
    [{ value: { b: 2 } }],
    [{ b: 2 }, "rule", 0],
    { fallback: { a: 1 } },
  ],
};

const nested = (depth) => JSON.parse(`${"[".repeat(depth)}${"]".repeat(depth)}`);

/** Each row: a rule that isn't understood, and the warning that it should cause. */
const SKIPPED = [
  [other({ colour: "red" }), /f\[0\]\.colour is unknown/],
  [other({ when: { moon: "full" } }), /when\.moon is unknown/],
  [other({ when: { addonVersion: { is: "3.2.1" } } }), /addonVersion\.is is unknown/],
  [other({ when: { addonVersion: { min: 3 } } }), /min must be a version/],
  [other({ when: { locale: "de" } }), /locale must be a list/],
  [other({ when: { locale: null } }), /locale must be a list/],
  [other({ when: { from: "soon" } }), /from must be an ISO date/],
  [other({ when: { traits: { seats: { min: "3" } } } }), /seats\.min must be a number/],
  [other({ when: { traits: { seats: { above: 1 } } } }), /seats\.above is unknown/],
  [other({ when: { traits: { seats: ["3"] } } }), /seats is a number, so \["3"\] never matches/],
  [other({ when: { traits: { isNew: ["false"] } } }), /isNew is a boolean/],
  [other({ when: { traits: { plan: { min: 0 } } } }), /plan is a string/],
  [other({ percent: null }), /percent must be/],
  [other({ percent: 100.5 }), /percent must be/],
  [other({ percent: 99.999 }), /percent must be/],
  [other({ force: "yes" }), /force must be true or false/],
  [{ value: 5 }, /value must be of its default's type, string/],
  [{ value: null }, /value must be of its default's type/],
  [{ value: nested(65) }, /up to 64 levels/],
  [{}, /value must be JSON/],
  ["other", /f\[0\] must be an object/],
  [null, /f\[0\] must be an object/],
];

describe("a flag's rules", () => {
  for (const [when, holds, client] of CONDITIONS) {
    it(`${JSON.stringify(when)} ${holds ? "holds" : "fails"} for ${JSON.stringify(client ?? "the client")}`, () => {
      const { value, skipped } = evaluated([on({ when })], client);
      assert.deepEqual([value, skipped], [holds ? "on" : "off", []]);
    });
  }

  for (const [title, [rules, [value, reason, rule], more]] of Object.entries(ORDER)) {
    it(title, () =>
      assert.deepEqual(evaluated(rules, more), {
        value,
        reason,
        ...(rule >= 0 && { rule }),
        skipped: [],
      }),
    );
  }

  for (const [rule, warning] of SKIPPED) {
    it(`skip ${JSON.stringify(rule).slice(0, 70)} with a warning, and use the next rule`, () => {
      const { skipped, ...decided } = evaluated([rule, on()]);
      assert.deepEqual([decided, skipped.length], [{ value: "on", reason: "rule", rule: 1 }, 1]);
      assert.match(skipped[0], warning);
    });
  }

  it("accept every percent from 0 to 100 in steps of 0.01", () => {
    for (let step = 0; step <= 10_000; step++)
      assert.deepEqual(evaluated([on({ percent: Number((step / 100).toFixed(2)) })]).skipped, []);
  });
});

describe("a percent", () => {
  const COUNT = 1_000_000;
  let ids;
  before(() => (ids = Array.from({ length: COUNT }, (_, n) => uuidOf(`flags:${n}`))));
  after(() => (ids = undefined));

  /** A chi-square test of counts against shares, at the 1% level. */
  function assertFits(counts, shares) {
    const sum = counts.reduce(
      (all, count, at) => all + (count - COUNT * shares[at]) ** 2 / (COUNT * shares[at]),
      0,
    );
    assert.ok(sum < jStat.chisquare.inv(0.99, counts.length - 1), `${counts}: ${sum}`);
  }

  it("includes the expected share of a million ids", () => {
    const percents = [0.01, 1, 25, 50, 99.99, 100];
    const counts = percents.map(() => 0);
    for (const id of ids) counts[percents.findIndex((each) => isInShare(each, "toolbar", id))]++;
    assertFits(
      counts,
      percents.map((each, at) => (each - (percents[at - 1] ?? 0)) / 100),
    );
    assert.ok(!ids.some((id) => isInShare(0, "toolbar", id)));
  });

  it("picks clients independently for two flags, even if their names are similar", () => {
    for (const [a, b, percent] of [
      ["flag1", "flag2", 50],
      ["ab", "ba", 5],
    ]) {
      const counts = [0, 0, 0, 0];
      for (const id of ids) counts[2 * isInShare(percent, a, id) + isInShare(percent, b, id)]++;
      const [p, q] = [percent / 100, 1 - percent / 100];
      assertFits(counts, [q * q, q * p, p * q, p * p]);
    }
  });

  it("removes nobody when it is raised", () => {
    const steps = fc.integer({ min: 0, max: 10_000 });
    const property = (id, a, b) => {
      const [low, high] = [Math.min(a, b), Math.max(a, b)].map(
        (step) => evaluated([on({ percent: step / 100 })], { id }).value === "on",
      );
      return high || !low;
    };
    fc.assert(fc.property(fc.uuid(), steps, steps, property), { seed: 21, numRuns: 20_000 });
  });
});
