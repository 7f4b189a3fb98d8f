// What `sign` says of a kill switch that wouldn't work, or that an edit lifts.
import assert from "node:assert/strict";
import { checkConfig } from "../../build/node/signing/check-config.js";
import { review } from "../../build/node/signing/review.js";
import { tabsStudy } from "../support/config-studies.js";
import { DAY, START } from "../support/simulated.js";

const toolbar = (...rules) => ({ flags: { toolbar: rules } });
const forced = (value, when, more) => ({ value, force: true, ...(when && { when }), ...more });
const studies = (entry) => ({ studies: { tabs: entry } });
const KILLED = toolbar(forced(false));
const BETA = { traits: { channel: ["beta"] } };

function said(before, after, releases = []) {
  const lists = review(before, checkConfig(after, before), releases, START);
  return Object.entries(lists)
    .flatMap(([kind, lines]) => lines.map((line) => `${kind}: ${line}`))
    .join("\n");
}

/** Each is the earlier config, the new one, and all that is said. */
const EDITS = {
  "a first kill switch": [{}, KILLED, /^$/],
  "a kill switch in quotes": [
    {},
    toolbar({ value: true }, forced("false")),
    /^harms: the flag "toolbar" has values of more than one type \(boolean, string\)/,
  ],
  "a kill switch of another type than a study's branches": [
    {},
    { ...studies(tabsStudy()), flags: { maxTabs: [forced("20")] } },
    /^harms: the flag "maxTabs" has values of more than one type/,
  ],
  "two types that were forced before": [
    toolbar({ value: null, percent: 5 }, { value: "x" }),
    toolbar({ value: null, percent: 9 }, { value: "x" }),
    /^remarks: .*more than one type/,
  ],
  "a kill switch of another type than the rule that it replaces": [
    toolbar({ value: true }),
    toolbar(forced(0)),
    /^remarks: .*goes from the type boolean to number/,
  ],
  "a lone kill switch in quotes": [{}, toolbar(forced("false")), /^remarks: .*"false" in quotes/],
  "a kill switch below a forced rule": [
    toolbar(forced(true, BETA, { percent: 50 })),
    toolbar(forced(true, BETA, { percent: 50 }), forced(false)),
    /^remarks: config\.flags\.toolbar\[1\] is forced, but doesn't reach 50% of the clients with \{"traits":\{"channel":\["beta"\]\}\}: the forced rule \[0\] gives them true.*put it first$/,
  ],
  "a kill switch below a forced rule for other clients": [
    {},
    toolbar(forced(true, { locale: ["de"] }), forced(false, { locale: ["fr"] })),
    /^$/,
  ],
  "a kill switch below a forced rule that is over": [
    {},
    toolbar(forced(true, { until: START }), forced(false)),
    /^notes: config\.flags\.toolbar\[0\]\.when\.until has passed: the rule decides for nobody$/,
  ],
  "a kill switch above a rollout": [
    {},
    toolbar(forced(false), { value: true, percent: 50 }),
    /^remarks: config\.flags\.toolbar\[1\] decides for nobody while a forced rule comes before it$/,
  ],
  "a kill switch above a published forced rule": [
    toolbar(forced(true)),
    toolbar(forced(false), forced(true)),
    /^remarks: this lifts a forced rule: .*\nremarks: config\.flags\.toolbar\[1\] is forced, but doesn't reach all clients[^\n]*$/,
  ],
  "a kill switch above a forced rule, with no earlier file": [
    {},
    toolbar(forced(false), forced(true)),
    /^remarks: config\.flags\.toolbar\[1\] is forced, but doesn't reach all clients[^\n]*$/,
  ],
  "a kill switch that a new forced rule comes before": [
    KILLED,
    toolbar(forced(true), forced(false)),
    /^remarks: this lifts a kill switch: .*another now comes first\n.*put it first$/,
  ],
  "a narrow kill switch below a forced rule for all": [
    {},
    toolbar(forced(true), forced(false, BETA)),
    /doesn't reach all clients.*put it first$/,
  ],
  "a kill switch that keeps a rollout's percent": [
    {},
    toolbar(forced(false, null, { percent: 5 })),
    /is forced, but reaches only 5% of its clients$/,
  ],
  "a kill switch that begins later": [
    {},
    toolbar(forced(false, { from: "2027-01-01T09:00" })),
    /is forced, but begins only at 2027-01-01T09:00:00\.000Z$/,
  ],
  "a closed branch that opens again": [
    studies(tabsStudy({ weights: { control: 1 } })),
    studies(tabsStudy()),
    /^remarks: the branch "new" of the study "tabs" had the weight 0, and no longer has$/,
  ],
  "a kill switch with a range, which earlier releases skip": [
    {},
    toolbar(forced(false, { traits: { days: { min: 7 } } })),
    /doesn't reach add-ons whose webext-study is from before ranges/,
  ],
  "a kill switch that stays": [KILLED, KILLED, /^$/],
  "a kill switch that is widened": [toolbar(forced(false, BETA)), KILLED, /^$/],
  "a kill switch that was over, and goes": [toolbar(forced(false, { until: START })), {}, /^$/],
  "a kill switch that goes": [
    KILLED,
    {},
    /^remarks: this lifts a kill switch: the flag "toolbar" was forced to false for all clients, and no longer is$/,
  ],
  "a kill switch that loses its force": [KILLED, toolbar({ value: false }), /lifts a kill/],
  "a kill switch that is turned over": [
    KILLED,
    toolbar(forced(true)),
    /lifts a kill.*no longer is/,
  ],
  "a kill switch that is narrowed": [KILLED, toolbar(forced(false, BETA)), /now is for fewer/],
  "a kill switch that gets an end": [
    KILLED,
    toolbar(forced(false, { until: START + DAY })),
    /lifts a kill/,
  ],
  "a revoked study that runs again": [
    studies(tabsStudy({ revoked: true })),
    studies(tabsStudy()),
    /^remarks: the study "tabs" was revoked, and no longer is/,
  ],
  "a revoked whole study that goes": [studies(tabsStudy({ revoked: true })), {}, /^$/],
  "a bundled study's revocation that goes": [
    studies({ revoked: true }),
    {},
    /was revoked, .*versions that bundle it will enrol again/,
  ],
  "a pause that goes": [studies(tabsStudy({ paused: true })), studies(tabsStudy()), /was paused/],
  "an entry for a bundled study": [
    {},
    { studies: { tolbar: { weights: { control: 1, nwe: 1 } } } },
    /^notes: config\.studies\.tolbar needs a bundled study named "tolbar", with the branches "control", "nwe"$/,
  ],
  "a trait's number in quotes, the first time": [
    {},
    toolbar(forced(false, { traits: { seats: ["3"] } })),
    /when\.traits\.seats has "3" in quotes/,
  ],
  "a trait's number in quotes, the second time": [
    toolbar(forced(false, { traits: { seats: ["3"] } })),
    toolbar(forced(false, { traits: { seats: ["3"] } })),
    /^$/,
  ],
};

/** Each is a `when`, and what is said of it. */
const CONDITIONS = [
  [{ locale: ["zh-Hant"] }, /Firefox reports "zh-TW", and Chromium reports "zh-TW"$/],
  [{ locale: ["zh-HK"] }, /Firefox reports "zh-TW", and/],
  [{ locale: ["zh_Hans"] }, /Firefox reports "zh-CN", and/],
  [{ locale: ["no"] }, /Firefox reports "nb-NO" or "nn-NO", and Chromium reports "nb"$/],
  [{ locale: ["de-DE"] }, /"de-DE" misses its clients: Firefox reports "de", and Chromium/],
  [{ locale: ["de-AT"] }, /Firefox reports "de"/],
  [{ locale: ["jp"] }, /Firefox reports "ja"/],
  [{ locale: ["iw"] }, /Firefox reports "he"/],
  [{ locale: ["fil"] }, /clients: Firefox reports "tl"$/],
  [{ locale: ["sv-SE"] }, /clients: Chromium reports "sv"$/],
  [{ locale: ["es-MX"] }, /clients: Chromium reports "es-419"$/],
  [
    { locale: ["es-ES", "es-419"] },
    /Chromium reports "es"\n.*Firefox reports "es-AR" or "es-CL" or "es-MX"$/,
  ],
  [{ locale: ["en-US", "en-AU"] }, /Chromium reports "en-GB"$/],
  [
    { addonVersion: { min: "1.*", max: "2.*" } },
    /addonVersion\.min "1\.\*" comes after all .*use "1"$/,
  ],
  [{ locale: ["xx"] }, /"xx" is one that Firefox and Chromium can't report/],
  [{ locale: ["fy"], browser: ["edge"] }, /"fy" is one that Chromium can't report/],
  [{ locale: ["de", "de-AT", "PT-br", "zh-TW", "nb", "en", "fy", "es-MX", "es-419"] }],
  [{ locale: ["sv-SE"], browser: ["firefox"] }],
  [{ locale: ["de-AT"], browser: ["safari"] }],
  [
    { browserVersion: { min: "156.0.8078" } },
    /Chromium's, which reports "156\.0\.0\.0".*use "156"/,
  ],
  [{ browserVersion: { max: "156.1" }, browser: ["edge"] }, /use "157"/],
  [{ browserVersion: { max: "160.0b3" } }, /Firefox Beta's, which reports "160\.0"/],
  [{ browserVersion: { min: "140.0.2" }, browser: ["firefox"] }],
  [{ browserVersion: { min: "160", max: "161.0.0.0" } }],
];

describe("the review of a config", () => {
  for (const [what, [before, after, expected]] of Object.entries(EDITS))
    it(`${expected.test("") ? "is silent on" : "names"} ${what}`, () =>
      assert.match(said(before, after), expected));

  for (const [when, expected = /^$/] of CONDITIONS)
    it(`${expected.test("") ? "is silent on" : "warns of"} ${JSON.stringify(when)}, in a rule and in a study`, () => {
      assert.match(said({}, toolbar(forced(false, when))), expected);
      assert.match(said({}, studies(tabsStudy({ when }))), expected);
    });

  it("refuses a new kill switch that a published forced rule leaves nobody for", () => {
    for (const when of [undefined, BETA])
      assert.throws(
        () => said(toolbar(forced(true)), toolbar(forced(true), forced(false, when))),
        /toolbar\[1\] can never be reached.*move it up/,
      );
  });

  it("takes several types for a default of null, and names a release that skips a rule", () => {
    const config = toolbar({ value: true, percent: 5 }, { value: "dark" });
    const release = (toolbar) => ({ path: `${toolbar}.json`, defaults: { toolbar } });
    assert.equal(said({}, config, [release(null)]), "");
    assert.match(
      said({}, config, [release(null), release(false)]),
      /^remarks: the release with false\.json skips config\.flags\.toolbar\[1\][^\n]*$/,
    );
  });
});
