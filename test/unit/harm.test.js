// Guardrails: harm from the first ping, the harm that is acceptable, and guarded rollouts.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { checkConfig } from "../../build/node/signing/check-config.js";
import { analysed } from "../support/analysis.js";
import { cli, dataAndPlan } from "../support/cli.js";
import {
  CLICKED,
  crowd,
  ERRORS,
  event,
  first,
  on,
  planWith,
  REMOVED,
  rivalIn,
  state,
} from "../support/crowds.js";
import { falseHarm, guardedRollout, harmFound, sharesOf } from "../support/decision-trials.js";
import { blocksOf } from "../support/manual.js";
import { life } from "../support/pings.js";
import { FAULTS } from "../support/planted-faults.js";
import { randomFor, readings } from "../support/simulated-studies.js";

const GUARDED = planWith({}, CLICKED, ERRORS);
const EXPOSED = { ...GUARDED, population: "exposed" };
const ON_DAY_5 = { last: [state("active", 5)] };
const CRASHING = { control: { error: 10 }, b: { error: 400 } };
const HARM = [{ branch: "b", metric: "errors" }];
const accepting = (largestHarm, ...others) => planWith({}, ...others, { ...ERRORS, largestHarm });

describe("harm", () => {
  it("stops a study before any window is complete, and prints the config that revokes it", async () => {
    const { decision, harm, answer, rollout, revocation } = await on(CRASHING, GUARDED, ON_DAY_5);
    assert.deepEqual([decision, harm, rollout], ["stop", HARM, null]);
    assert.match(answer, /^Stop: b harms the guardrail "errors"\..* 40% against 1%/);
    const { stdout } = await cli("report", ...dataAndPlan(crowd(CRASHING, ON_DAY_5), GUARDED));
    assert.match(stdout, /b +1,000 +40% .* harm\n/);
    const printed = checkConfig(JSON.parse(/^\{ "studies".*/m.exec(stdout)[0]));
    assert.deepEqual(
      [{ studies: printed.studies }, revocation],
      Array(2).fill({ studies: { trial: { revoked: true } } }),
    );
  });

  it("is still told after the study was revoked", async () => {
    const study = await on(CRASHING, GUARDED, { last: [], ending: "revoked", days: 5 });
    assert.deepEqual([study.decision, study.harm, !!study.revocation], ["stop", HARM, true]);
    assert.doesNotMatch(study.doubts.join(), /can't be measured/);
  });

  it("is found by the plans of the template and the tutorial", async () => {
    const usual = { before: [state("exposed")], ...ON_DAY_5 };
    const tutorial = blocksOf("docs/tutorial.md", "json").find((block) =>
      block.includes("metrics"),
    );
    for (const plan of [tutorial, readFileSync("template/analysis.json")])
      assert.deepEqual((await on(CRASHING, JSON.parse(plan), usual)).harm, HARM);
  });

  it("counts those who crash before they are exposed, in any order of the pings and on any device", async () => {
    const crashing = (count) => ({
      each: (n) => ({
        before: n < count ? [] : [state("exposed")],
        installed: { participantId: `${count} ${n >> 1}` },
      }),
      error: count,
    });
    const pings = crowd({ control: crashing(10), b: crashing(400) }, ON_DAY_5);
    const unnamed = pings.map((ping) => ({ ...ping, participantId: undefined }));
    for (const some of [pings, unnamed, unnamed.toReversed()]) {
      const { decision, harmChecks } = await analysed(some, EXPOSED);
      assert.deepEqual([decision, harmChecks[0].result.branches[1].value], ["stop", 0.4]);
    }
  });

  it("is looked for among the exposed too, but only if exposure is even", async () => {
    const exposing = (count, error) => ({
      each: (n) => ({
        before: first(count, n, state("exposed")),
        data: n < error || n >= 700 ? [event("error")] : [],
      }),
    });
    const harmWith = async (exposed) =>
      (await on({ control: exposing(exposed, 0), b: exposing(100, 40) }, EXPOSED, ON_DAY_5)).harm;
    assert.deepEqual([await harmWith(100), await harmWith(300)], [HARM, []]);
  });

  it("is found in a branch with a small weight", async () => {
    const branches = { control: { size: 1980, error: 20 }, b: { size: 20, error: 16 } };
    const usual = { weights: { control: 99, b: 1 }, ...ON_DAY_5 };
    assert.deepEqual((await on(branches, GUARDED, usual)).harm, HARM);
  });

  it("is found in such a branch though a cap would cut every count to 0", async () => {
    const branches = { control: { size: 4900, error: 5 }, b: { size: 100, error: 40 } };
    const plan = planWith({}, CLICKED, { ...ERRORS, type: "count", cap: 0.99 });
    assert.deepEqual(
      (await on(branches, plan, { weights: { control: 49, b: 1 }, ...ON_DAY_5 })).harm,
      HARM,
    );
  });

  it("isn't a cost that the guardrail's own interval shows to be acceptable", async () => {
    const branches = {
      control: { size: 4000, click: 800, error: 80 },
      b: { size: 4000, click: 1100, error: 160 },
    };
    const plan = { ...accepting(0.03, CLICKED), finalLook: { participants: 8000 } };
    const { decision, harm, harmChecks } = await on(branches, plan);
    assert.ok(harmChecks[0].result.branches[1].deciding.interval[1] > 0.03);
    assert.deepEqual([decision, harm], ["ship", []]);
  });

  it("outranks every doubt, and needs no primary metric", async () => {
    const uneven = { ...CRASHING, b: { size: 500, error: 400 } };
    const study = await on(uneven, planWith({}, ERRORS), ON_DAY_5);
    assert.deepEqual([study.decision, study.srm.flagged], ["stop", true]);
  });

  it("of one branch opens the answer, and leaves another to be shipped", async () => {
    const branches = {
      control: { click: 200, error: 10 },
      bold: { click: 500, error: 300 },
      b: { click: 300, error: 10 },
    };
    const { decision, advice, revocation } = await on(branches, GUARDED);
    assert.deepEqual([decision, revocation], ["ship", null]);
    assert.match(advice.summary, /^Harm: bold breaks the guardrail "errors"\. Ship b:/);
    assert.match(advice.next[0], /Give bold a weight of 0 now/);
  });

  it("isn't a difference within largestHarm, which is a caution", async () => {
    const branches = { control: { click: 200, error: 10 }, b: { click: 300, error: 60 } };
    const { decision, harm, cautions } = await on(branches, accepting(0.1, CLICKED));
    assert.deepEqual([decision, harm], ["ship", []]);
    assert.match(cautions.join(), /6% against 1%.* within the 10 points that the plan accepts/);
    assert.deepEqual((await on(branches, accepting(0.06, CLICKED))).harm, HARM);
  });

  it("isn't a move either way of a guardrail with no direction, which is a check from the start", async () => {
    for (const branches of [CRASHING, { control: CRASHING.b, b: CRASHING.control }]) {
      const study = await on(
        branches,
        planWith({}, CLICKED, { ...ERRORS, better: null }),
        ON_DAY_5,
      );
      assert.deepEqual([study.decision, study.harm], ["check", []]);
    }
  });

  it("isn't a fall of less than half until windows are complete", async () => {
    const plan = planWith({}, { ...CLICKED, role: "guardrail", better: "higher" });
    const falling = (click, usual) => on({ control: { click: 600 }, b: { click } }, plan, usual);
    const [early, deep, late] = [
      await falling(400, ON_DAY_5),
      await falling(250, ON_DAY_5),
      await falling(400),
    ];
    assert.deepEqual(
      [early, deep, late].map(({ harm }) => harm.length),
      [0, 1, 1],
    );
    assert.match(early.cautions.join(), /may only be a delay/);
    for (const [ending, harms] of Object.entries({ expired: 1, revoked: 0 })) {
      const branches = { control: { click: 600 }, b: { click: 400 } };
      assert.equal((await on(branches, { metrics: plan.metrics }, { ending })).harm.length, harms);
    }
  });

  it("makes --fail-on exit with 3, as does a check, after the report is printed", async () => {
    const harmed = dataAndPlan(crowd(CRASHING, ON_DAY_5), GUARDED);
    const doubtful = dataAndPlan(crowd({ control: {}, b: { size: 500 } }, ON_DAY_5), GUARDED);
    const runs = await Promise.all(
      [harmed, doubtful].flatMap((options) =>
        ["harm", "check", "harm,check"].map((cases) =>
          cli("report", "--json", "--fail-on", cases, ...options),
        ),
      ),
    );
    assert.deepEqual(
      runs.map(({ code }) => code),
      [3, 0, 3, 0, 3, 3],
    );
    for (const { stdout } of runs) assert.equal(JSON.parse(stdout).studies.length, 1);
  });

  it("makes --fail-on fail where the plan's study is misspelt, and so guards nothing", async () => {
    const options = dataAndPlan(crowd(CRASHING, ON_DAY_5), { ...GUARDED, study: "trail" });
    for (const more of [[], ["--study", "trial"]]) {
      const { code, stderr } = await cli("report", "--fail-on", "harm", ...options, ...more);
      assert.deepEqual([code, /guards nothing in "trial"/.test(stderr)], [1, true]);
    }
  });

  it("isn't looked for with no plan for the study, and a warning says so", async () => {
    const options = dataAndPlan(crowd(CRASHING, ON_DAY_5), { ...GUARDED, study: "trail" });
    const chosen = await cli("report", ...options, "--study", "trial");
    assert.match(chosen.stderr, /no plan is for the study "trial"/);
    const unplanned = await cli("report", ...options.slice(0, 2), "--fail-on", "harm");
    assert.match(unplanned.stderr, /--fail-on guards nothing without a --plan/);
  });
});

describe("a guardrail", () => {
  const FEW = {
    control: { size: 400, click: 80, removed: 7 },
    b: { size: 400, click: 160, removed: 15 },
  };
  const limited = planWith({}, CLICKED, { ...REMOVED, largestHarm: 0.01 });

  it("with no largestHarm says what isn't ruled out, and doesn't claim to hold", async () => {
    const { decision, answer } = await on(FEW, planWith({}, CLICKED, REMOVED));
    assert.equal(decision, "ship");
    assert.match(
      answer,
      /^Ship b: it beats control \(1 caution\)\..* hasn't ruled out a harm of \+6\.03 points \(\+344\.7%\)/,
    );
  });

  it("with a largestHarm holds up a winner until more is ruled out, and for good if the study ends", async () => {
    assert.match(
      (await on(FEW, limited)).answer,
      /^Wait: b leads, but too much harm on "removed" isn't ruled out/,
    );
    assert.match(
      (await on(FEW, limited, { ending: "expired" })).answer,
      /^Stop: .* too few participants to rule out/,
    );
  });

  it("must also hold among those who crash before they are exposed", async () => {
    const crashing = (error) => ({
      error,
      each: (n) => ({ before: n < 45 ? [] : [state("exposed")] }),
    });
    const plan = { ...accepting(0.015), population: "exposed" };
    const { answer } = await on({ control: crashing(20), b: crashing(45) }, plan);
    assert.match(
      answer,
      /^Wait: .*"errors", counted from enrolment, hasn't ruled out a harm of \+4\.97/,
    );
  });

  it("isn't taken for a slip of a name that differs by design", async () => {
    for (const [known, name] of [
      ["subscribe", "unsubscribe"],
      ["http-200", "http-500"],
    ]) {
      const win = { control: { click: 200 }, b: { click: 300 } };
      const plan = planWith({}, CLICKED, { ...ERRORS, event: name });
      assert.equal((await on(win, plan, { data: [event(known)] })).decision, "ship");
    }
  });

  for (const metric of [
    ERRORS,
    { ...ERRORS, type: "count" },
    { ...ERRORS, event: "click", where: { kind: "fatal" } },
    { ...REMOVED, name: "errors", ending: "dismissed" },
  ])
    it(`that nobody has met gets an upper bound and a caution: ${JSON.stringify(metric)}`, async () => {
      const win = { control: { click: 200 }, b: { click: 300 } };
      const study = await on(win, planWith({}, CLICKED, { ...metric, largestHarm: 0.02 }));
      // Wilson's limit for none of 1,000 is z² / (1,000 + z²), and the sequential z is 3.124.
      assert.deepEqual(
        [study.decision, rivalIn(study, 1).deciding.interval[1].toFixed(4)],
        ["ship", "0.0097"],
      );
      assert.match(
        study.cautions.join(),
        /Nobody has met the guardrail "errors", so it may not be wired/,
      );
    });

  it("that is a sum, and that nobody has met, waits until it rules out that 5% would", async () => {
    const lost = { ...ERRORS, type: "sum", attribute: "ms", largestHarm: 1000 };
    const among = (size) =>
      on(
        { control: { size, click: 0.2 * size }, b: { size, click: 0.6 * size } },
        planWith({}, CLICKED, lost),
      );
    assert.match((await among(100)).answer, /^Wait: b leads, but too much harm on "errors" isn't/);
    assert.equal((await among(1000)).decision, "ship");
  });

  it("that nobody has met stays a check while pings can't be opened", async () => {
    const sealed = life({ weights: { control: 1, b: 1 }, data: [[1, { jwe: "a.b" }]] });
    const pings = [...crowd({ control: { click: 200 }, b: { click: 300 } }), ...sealed];
    assert.equal((await analysed(pings, GUARDED)).decision, "check");
  });
});

describe("a guarded rollout", () => {
  const rolling = (error, size, usual) =>
    on({ control: { size, error: size / 50 }, b: { size, error } }, accepting(0.03), {
      installed: { flags: { on: true } },
      ...usual,
    });

  it("ships with a rollout once its largestHarm is ruled out", async () => {
    const { answer, rollout } = await rolling(20, 1000);
    assert.match(answer, /^Ship b: any harm is within what the plan accepts/);
    assert.deepEqual(rollout, { flags: { on: [{ value: true }] } });
  });

  it("waits while there are too few, or their windows are open, and stops on harm", async () => {
    const studies = [
      await rolling(2, 100),
      await rolling(20, 1000, ON_DAY_5),
      await rolling(200, 1000),
    ];
    assert.deepEqual(
      studies.map(({ decision }) => decision),
      ["wait", "wait", "stop"],
    );
  });

  it("is no such thing unless every guardrail has a largestHarm", async () => {
    const study = await on(
      { control: { removed: 9 }, b: { removed: 9 } },
      accepting(0.03, REMOVED),
    );
    assert.equal(study.decision, null);
  });
});

describe("seeded studies with guardrails (slow)", () => {
  it("have the same harm by the benchmark's quick reading as by the whole decision", () => {
    const study = FAULTS["40% crash against 1%, on day 5"](0.2);
    const found = Array.from(readings(study, randomFor(0), 6), ({ harm, judge }) => [
      harm().length,
      judge().harm.length,
    ]);
    assert.deepEqual([...new Set(found.map(String))], ["0,0", "1,1"]);
  });

  it("find a harm within hours, and seldom a false one or a false ship", () => {
    const { isFound, hour } = sharesOf(harmFound(0.1), 20);
    assert.ok(isFound === 1 && hour < 6, `${[isFound, hour]}`);
    assert.ok(sharesOf(falseHarm, 10).harm <= 0.1);
    assert.ok(sharesOf(guardedRollout(0.02), 20).ship <= 0.1);
  });
});
