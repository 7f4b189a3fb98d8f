// What doesn't change the decision, but must be read with it.
import assert from "node:assert/strict";
import { CLICKED, ERRORS, event, first, on, planWith, state } from "../support/crowds.js";

const win = (control, b) => ({ control: { click: 200, ...control }, b: { click: 300, ...b } });
const SECONDARY = planWith({}, CLICKED, { name: "bought", type: "conversion", event: "buy" });
const buying = (count) => ({ each: (n) => ({ data: first(count, n, event("buy")) }) });
const exposed = (count) => ({ each: (n) => ({ before: first(count, n, state("exposed")) }) });
const clickingOn = (early, late) => ({
  each: (n) => ({
    data: [...first(early, n, event("click", 0.5)), ...first(late, n, event("click", 6))],
  }),
});
const using = (scale) => ({
  each: (n) => ({ data: [event("use", 1, { n: n < 5 ? 10_000 : scale * (1 + (n % 10)) })] }),
});
const inSegment = (clicks) => ({
  each: (n) => ({
    installed: { traits: { isNew: n >= 800 } },
    data: n >= 1000 - clicks ? [event("click")] : [],
  }),
});

const looping = (count) => ({
  each: (n) => ({ data: Array(n < count ? 200 : +(n % 10 === 0)).fill(event("error")) }),
});
const LOOPS = { ...ERRORS, type: "count", largestHarm: 0.1 };
const erringIfNew = (errors) => ({
  each: (n) => ({
    installed: { traits: { isNew: n >= 960 } },
    data: n >= 1000 - errors || (n < 960 && n % 20 === 0) ? [event("error")] : [],
  }),
});
const erringLate = (count) => ({ each: (n) => ({ data: first(count, n, event("error", 7.5)) }) });

describe("a caution", () => {
  const CASES = {
    "a secondary metric that is worse": [
      win(buying(200), buying(80)),
      /^b is worse than control on the secondary metric "bought": 8% against 20%, a lift of -60%/,
      SECONDARY,
    ],
    "one that may be": [win(buying(200), buying(160)), /^b may be worse .*"bought"/, SECONDARY],
    "a segment in which the winner may be worse": [
      win(inSegment(40), { click: 400, ...inSegment(24) }),
      /^b may be worse than control on "clicked" where isNew is true: 12% against 20%/,
      planWith({ segments: ["isNew"] }),
    ],
    "a guardrail that looks much worse, and has no largestHarm": [
      win({ error: 7 }, { error: 15 }),
      /^b looks worse than control on the guardrail "errors", though that may be chance: 1\.5% against 0\.7%/,
      planWith({}, CLICKED, ERRORS),
    ],
    "a guardrail that holds, but not in one segment": [
      win(erringIfNew(2), erringIfNew(20)),
      /^b is worse than control on the guardrail "errors" where isNew is true: 50% against 5%/,
      planWith({ segments: ["isNew"] }, CLICKED, { ...ERRORS, largestHarm: 0.06 }),
    ],
    "a guardrail whose cap hides a loop of errors": [
      win(looping(0), looping(15)),
      /^The cap on the guardrail "errors" cuts down 15 in b and 0 in control/,
      planWith({}, CLICKED, { ...LOOPS, cap: 0.99 }),
    ],
    "a guardrail whose events all come after the window": [
      win(erringLate(5), erringLate(300)),
      /^The guardrail "errors" has 305 pings, but none in a window that counts/,
      planWith({}, CLICKED, ERRORS),
    ],
    "an effect that fades": [
      { control: clickingOn(200, 200), b: clickingOn(600, 210) },
      /^b's effect on "clicked" fades: the lift is \+200% in the first third .* \+5% in the last/,
      planWith({}, { ...CLICKED, type: "count" }),
    ],
    "an early win": [
      win(),
      /^This is an early win, on 2,000 participants, so its lift on "clicked" is probably overstated/,
      planWith({ finalLook: { participants: 8000 } }),
    ],
    "a tie between winners": [
      { ...win(), c: { click: 290 } },
      /^It is a tie with c, .* 29% against 30%/,
    ],
    "bots that hide a true gain": [
      { control: using(1), b: using(1.2) },
      /^The top 1% of participants make 99\.\d% of the variance of "use"\. Capped there, b is better: 6\.64 against 5\.55/,
      planWith({}, { name: "use", type: "sum", attribute: "n", cap: 0.999, role: "primary" }),
      { ending: "expired" },
      "stop",
    ],
    "leaving that can't be seen": [
      win(),
      /^If b drives people away, that can't be seen: the study has no heartbeat/,
      planWith(),
      { last: [event("seen", 8)] },
    ],
    "fewer errors with no heartbeat to show a pause": [
      { control: { error: 300 }, b: { error: 200 } },
      /^The study has no heartbeat, so it can't be seen whether b has less of "errors"/,
      planWith({}, { ...ERRORS, role: "primary" }),
      { last: [], ending: "expired" },
    ],
    "windows that all lie on the same days": [
      win(),
      /^The windows that count cover only 2 days of the calendar/,
      planWith({ windowDays: 2 }),
    ],
    "a doubtful gap that is too small to explain the win": [
      win(exposed(900), exposed(860)),
      /^Exposure differs.*p = 0\.0059\)\. That is too little to explain the result/,
      planWith({ population: "exposed" }),
    ],
  };
  for (const [what, [branches, text, plan, usual, expected = "ship"]] of Object.entries(CASES))
    it(`is given for ${what}, and counted in the headline`, async () => {
      const { decision, cautions, advice } = await on(branches, plan, usual);
      assert.deepEqual([decision, cautions.length], [expected, 1], cautions.join("\n"));
      assert.match(cautions[0], text);
      assert.match(advice.summary, / \(1 caution\)\.$/);
    });

  it("advises no cap where a guardrail's outliers are all in one branch", async () => {
    const { cautions } = await on(win(looping(0), looping(15)), planWith({}, CLICKED, LOOPS));
    assert.match(cautions.join(), /They are 15 in b and 0 in control, so a cap would hide/);
    assert.doesNotMatch(cautions.join(), /give it "cap"/);
  });

  it("is absent from a clean win, also beside a lesser winner", async () => {
    const branches = {
      ...win({ error: 20 }, { click: 400, error: 20 }),
      c: { click: 290, error: 20 },
    };
    const { cautions, advice } = await on(branches, planWith({}, CLICKED, ERRORS));
    assert.deepEqual([cautions, advice.summary], [[], "Ship b: it beats control."]);
  });
});
