// What `sign` says of a config's effect on studies, and when it needs --force.
import assert from "node:assert/strict";
import { outlookOf } from "../../build/node/signing/outlook.js";
import { signingDesk } from "../support/flags.js";
import { overFlags, tabsStudy, toolbarStudy } from "../support/config-studies.js";
import { DAY, START } from "../support/simulated.js";

const tabs = (entry) => ({ studies: { tabs: entry } });
const RUNNING = tabs(tabsStudy({ percent: 1 }));
const [control, changed] = overFlags({ maxTabs: 60 }).weightedVariations;
const pair = (first, second) => ({ studies: { a: tabsStudy(first), b: tabsStudy(second) } });
const whens = (first, second) => pair({ when: first }, { when: second });
const kill = (when) => ({ ...RUNNING, flags: { maxTabs: [{ value: 20, force: true, when }] } });

/** Each is the earlier config, the new one, what needs --force, and what is only said. */
const CASES = {
  "a new study": [{}, RUNNING],
  "a ramp, a pause and new weights": [
    RUNNING,
    tabs(tabsStudy({ percent: 50, paused: true, weights: { control: 1 } })),
  ],
  "another branch": [
    RUNNING,
    tabs(
      tabsStudy({
        weightedVariations: [...tabsStudy().weightedVariations, { ...changed, name: "more" }],
      }),
    ),
  ],
  "a removed branch": [
    RUNNING,
    tabs(tabsStudy({ weightedVariations: [{ ...control, weight: 1 }] })),
    /branch "new" of the study "tabs" is removed: .*variation-removed.*weight 0/,
  ],
  "a changed flag": [
    RUNNING,
    tabs(overFlags({ maxTabs: 60 })),
    /branch "new" .* changes "maxTabs"/,
  ],
  "one more flag": [
    RUNNING,
    tabs(overFlags({ maxTabs: 50, theme: "dark" })),
    /"control" .* changes "theme".*\n.*"new" .* changes "theme"/,
  ],
  "a changed value": [RUNNING, tabs(tabsStudy({ values: { new: 1 } })), /changes its value/],
  "a bundled study's changed value": [
    tabs({ values: { new: 1 } }),
    tabs({ values: { new: 2 } }),
    /values of the study "tabs" change/,
  ],
  "its values taken away": [tabs({ values: { new: 1 } }), {}, /values of the study "tabs" change/],
  "an amendment in place of the study": [
    RUNNING,
    tabs({ percent: 50, expire: { days: 14 } }),
    /loses its branches/,
  ],
  "an edit of one that is revoked": [
    tabs(tabsStudy({ revoked: true })),
    tabs(overFlags({ maxTabs: 60 })),
  ],
  "an edit of one whose date has passed": [
    tabs(tabsStudy({ expire: { date: START } })),
    tabs(overFlags({ maxTabs: 60 })),
  ],
  "a file that this version can't read": [{ studies: { tabs: null, b: { layer: 1 } } }, RUNNING],
  "a retirement": [RUNNING, { flags: { maxTabs: [{ value: 50 }] } }, null, /"tabs" is retired/],
  "a revocation": [RUNNING, tabs({ revoked: true }), null, /ends for everyone, as revoked/],
  "a new term": [RUNNING, tabs(tabsStudy({ expire: { days: 2 } })), null, /term of the study/],
  "a kill switch": [RUNNING, kill(), null, /maxTabs\[0\] is forced: .*"tabs" ends as revoked/],
  "a kill switch that is over": [RUNNING, kill({ until: START })],
  "two on one flag": [{}, pair(), /studies "a", "b" compete for "maxTabs"/],
  "two whose audiences meet": [
    {},
    whens({ browser: ["chromium"], locale: ["de-AT"] }, { browser: ["edge"], locale: ["de"] }),
    /compete/,
  ],
  "two that competed before": [pair(), pair({ percent: 5 }), null, /compete/],
  "two on different flags": [{}, { studies: { a: tabsStudy(), b: toolbarStudy() } }],
  "two in different browsers": [{}, whens({ browser: ["firefox"] }, { browser: ["chromium"] })],
  "two for different traits": [{}, whens({ traits: { plan: [1] } }, { traits: { plan: [2] } })],
  "two for different versions": [
    {},
    whens({ addonVersion: { max: "2" } }, { addonVersion: { min: "2" } }),
  ],
  "one after the other": [
    {},
    pair({ expire: { date: START + DAY } }, { when: { from: START + DAY } }),
  ],
  "two of which one is revoked": [{}, pair({ revoked: true })],
};

describe("the outlook for studies", () => {
  for (const [what, [before, after, harm, remark]] of Object.entries(CASES))
    it(`${harm ? "needs --force for" : remark ? "remarks on" : "is silent on"} ${what}`, () => {
      const { harms, remarks } = outlookOf(before, after, START);
      assert.match(harms.join("\n"), harm ?? /^$/);
      assert.match(remarks.join("\n"), remark ?? /^$/);
    });
});

describe("sign, for a config with studies", () => {
  it("leaves the file as it is until a harmful edit is forced, and then warns", async () => {
    const desk = await signingDesk();
    await desk.sign(RUNNING);
    const [before, spoilt] = [desk.file(), tabs(overFlags({ maxTabs: 60 }))];
    const refused = await desk.attempt(spoilt);
    assert.deepEqual([refused.code, desk.file()], [1, before]);
    assert.match(refused.stderr, /is not signed:\n- the branch "new" .*\n.*add --force/);
    const forced = await desk.sign(spoilt, { more: ["--force"] });
    assert.match(forced.stderr, /^webext-study: warning: the branch "new"/);
    assert.notEqual(desk.file(), before);
  });

  it("can't be forced to sign what no client would run", async () => {
    const uneven = tabsStudy({ weightedVariations: [control, { name: "new", weight: 1 }] });
    const { code, stderr } = await (
      await signingDesk()
    ).attempt(tabs(uneven), { more: ["--force"] });
    assert.deepEqual([code, /give each the same flags/.test(stderr)], [1, true]);
  });
});
