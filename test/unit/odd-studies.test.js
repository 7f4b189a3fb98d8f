// Small and odd studies, under every kind of plan, must still get a report in whole sentences.
import assert from "node:assert/strict";
import fc from "fast-check";
import { calendarOf } from "../../build/node/report/calendar.js";
import { Fold } from "../../build/node/report/folding/fold.js";
import { joinParts } from "../../build/node/report/folding/tally.js";
import { checkPlan, isGuardedRollout } from "../../build/node/report/plan.js";
import { htmlReport } from "../../build/node/report/rendering/html.js";
import { terminalReport } from "../../build/node/report/rendering/terminal.js";
import { analyseAll, makeReport } from "../../build/node/report/report.js";
import { event, state } from "../support/crowds.js";
import { dayOf, deletionOf, life } from "../support/pings.js";

const maybe = (...values) => fc.constantFrom(undefined, ...values);
const some = (...values) => fc.constantFrom(...values);

const groups = fc.record({
  size: some(1, 2, 12, 40, 40),
  branch: some("control", "b", "c"),
  weights: some({ control: 1, b: 1, c: 1 }, { control: 1, b: 1, c: 1 }, { control: 9, b: 1, c: 0 }),
  start: some(0, 0, 3, 20),
  days: some(0, 2, 14),
  ending: maybe("expired", "expired", "user-disable", "revoked", "dismissed", "ineligible"),
  installed: fc.record({
    deadline: maybe(null, dayOf(5), dayOf(40)),
    heartbeat: fc.boolean(),
    traits: maybe({ age: 1 }, { age: 7 }),
  }),
  data: fc.subarray([
    state("exposed"),
    ...[0, 1, -3, 1e9, "1,050", undefined].map((n) => event("click", 1, { n })),
    [1, { jwe: "a.b" }],
    state("active", 8),
  ]),
  fate: maybe(undefined, undefined, "withdraws", "loses one"),
});

const metrics = fc
  .tuple(
    some(
      { type: "conversion", event: "click" },
      { type: "count", where: { n: 1 }, cap: 0.5 },
      { type: "sum", event: "click", attribute: "n" },
      { type: "ratio", numerator: { attribute: "n" }, denominator: { event: "click" } },
      { type: "count", attribute: "n", above: 0 },
      { type: "retention", days: [7, 8] },
      { type: "ending", ending: "user-disable" },
    ),
    fc.record({
      role: maybe("primary", "primary", "guardrail", "guardrail"),
      better: maybe("lower", "higher"),
      covariate: maybe(undefined, "age"),
      smallestLift: maybe(0.5),
      largestHarm: maybe(0.01, 0.9),
    }),
  )
  .map(([own, { largestHarm, ...common }]) => ({
    ...own,
    ...common,
    ...(common.role === "guardrail" && { largestHarm }),
  }));

const plans = fc.record({
  population: maybe("exposed"),
  timing: some(
    {},
    { windowDays: 7 },
    { windowDays: 1, finalLook: { participants: 30 } },
    { finalLook: { date: dayOf(9) } },
  ),
  minimumDays: maybe(0),
  enrolledFrom: maybe(undefined, dayOf(1)),
  segments: maybe(["age"]),
  metrics: fc.array(metrics, { minLength: 1, maxLength: 3 }),
});

function pingsOf({ size, fate, ...options }) {
  return Array.from({ length: size }, () => {
    const pings = life(options);
    return fate === "withdraws" ? [deletionOf(pings)] : fate ? pings.toSpliced(1, 1) : pings;
  }).flat();
}

describe("an odd study (slow)", () => {
  it("has a report with no gap in its words or figures, and a decision that fits its verdicts", () => {
    const holds = (all, { timing, metrics: chosen, ...rest }) => {
      const named = chosen.map((metric, n) => ({ name: `m${n}`, ...metric }));
      const options = {
        plans: [checkPlan({ ...rest, ...timing, metrics: named })],
        keepsDays: true,
      };
      const fold = new Fold([], options);
      const pings = JSON.parse(JSON.stringify(all.flatMap(pingsOf)));
      pings.forEach((ping, line) => fold.add(ping, line));
      const reading = {
        studies: joinParts([fold.finish()]),
        pings: pings.length,
        badLines: 0,
        unopened: 0,
      };
      const analyses = analyseAll(reading, options);
      const report = makeReport(analyses, reading);
      for (const text of [terminalReport(report), htmlReport(report, analyses.map(calendarOf))])
        assert.doesNotMatch(text, /NaN|undefined|\bnull\b|Infinity|∞/);
      JSON.stringify(report, (key, value) => {
        assert.ok(typeof value !== "number" || Number.isFinite(value), key);
        return value;
      });
      const [{ decision, results, harm, advice, plan }] = report.studies;
      const primary = results.filter(({ role }) => role === "primary");
      const hasWin = primary.some(({ branches }) =>
        branches.some(({ verdict }) => verdict === "better"),
      );
      const isRollout = isGuardedRollout(plan.metrics);
      const isHarm = /^Stop: \S+ harms/.test(advice.summary);
      assert.equal(decision === null, !primary.length && !isRollout && !isHarm);
      assert.ok(decision !== "ship" || hasWin || isRollout);
      assert.equal(harm.length > 0, isHarm || advice.summary.startsWith("Harm: "));
      for (const { branch } of harm) assert.ok(!advice.summary.includes(`Ship ${branch}:`));
      assert.ok(decision !== "check" || advice.next.length);
    };
    fc.assert(fc.property(fc.array(groups, { minLength: 1, maxLength: 6 }), plans, holds), {
      seed: 1,
      numRuns: 400,
    });
  });
});
