import assert from "node:assert/strict";
import {
  noMoments,
  observe,
  pooled,
  quantile,
} from "../../build/node/report/statistics/moments.js";
import { sampleSizes } from "../../build/node/report/statistics/power.js";
import { chiSquareTest } from "../../build/node/report/statistics/sample-ratio.js";
import { kaplanMeier } from "../../build/node/report/statistics/survival.js";
import { seeded } from "../support/pings.js";
import {
  compared,
  FALSE_VERDICTS,
  falseVerdicts,
  falseVerdictsInRamp,
  POWERED,
  powerFound,
  RAMPS,
} from "../support/trials.js";

function summarise(values) {
  const moments = noMoments();
  for (const value of values) observe(moments, { value, denominator: 1, covariate: 0 });
  return moments;
}
const welchInterval = (treated, control) => compared([{ size: 1, treated, control }]).interval;
const curveOf = (stays) =>
  kaplanMeier(
    stays.map(({ time }) => time),
    stays.filter(({ ended }) => ended).map(({ time }) => time),
  );
const successes = (count, n) =>
  summarise(Array.from({ length: n }, (_, index) => +(index < count)));

// The expected figures are those that R prints for these published data sets.
describe("statistics", () => {
  it("give Mendel's peas a chi-square of 0.47002 and p = 0.9254", () => {
    const { chiSquare, pValue } = chiSquareTest(
      [
        [315, 9],
        [108, 3],
        [101, 3],
        [32, 1],
      ].map(([observed, share]) => ({ observed, expected: (556 * share) / 16 })),
    );
    assert.deepEqual([chiSquare.toFixed(5), pValue.toFixed(4)], ["0.47002", "0.9254"]);
  });

  it("give Student's sleep data the Welch interval -3.36548 to 0.20548", () => {
    const first = summarise([0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0, 2]);
    const second = summarise([1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4]);
    assert.deepEqual(
      welchInterval(first, second).map((bound) => bound.toFixed(5)),
      ["-3.36548", "0.20548"],
    );
  });

  it("reach the normal interval with a million in each branch", () => {
    const sample = { ...summarise([0]), n: 1e6 };
    sample.products.vv = 5e5 * (1e6 - 1);
    assert.equal(welchInterval(sample, sample)[1].toFixed(4), "1.9600");
  });

  it("give the 6-MP arm of Freireich's leukaemia trial its Kaplan-Meier curve", () => {
    const stays = "6 6 6 6+ 7 9+ 10 10+ 11+ 13 16 17+ 19+ 20+ 22 23 25+ 32+ 32+ 34+ 35+"
      .split(" ")
      .map((weeks) => ({ time: parseInt(weeks), ended: !weeks.endsWith("+") }));
    assert.deepEqual(
      curveOf(stays)
        .slice(1, -1)
        .map(({ time, atRisk, survival }) => `${time} ${atRisk} ${survival.toFixed(3)}`),
      [
        "6 21 0.857",
        "7 17 0.807",
        "10 15 0.753",
        "13 12 0.690",
        "16 11 0.627",
        "22 7 0.538",
        "23 6 0.448",
      ],
    );
  });

  it("give that arm the log-log band 0.503 to 0.889 at ten weeks", () => {
    const ended = [6, 6, 6, 7, 10].map((time) => ({ time, ended: true }));
    const censored = [6, 9, ...Array(14).fill(11)].map((time) => ({ time, ended: false }));
    const { interval } = curveOf([...ended, ...censored]).find(({ time }) => time === 10);
    assert.deepEqual(
      interval.map((bound) => bound.toFixed(3)),
      ["0.503", "0.889"],
    );
  });

  it("give Newcombe's own example, 56 of 70 against 48 of 80, 0.0524 to 0.3339", () => {
    const stratum = { size: 1, treated: successes(56, 70), control: successes(48, 80) };
    const { interval } = compared([stratum], { isProportion: true });
    assert.deepEqual(
      interval.map((bound) => bound.toFixed(4)),
      ["0.0524", "0.3339"],
    );
  });

  it("keep the spread of values that are large and close together", () => {
    const { products } = pooled([summarise([1e12, 1e12 + 1]), summarise([1e12 + 2])]);
    assert.deepEqual([products.vv, quantile(Float64Array.of(10, 1, 2), 0.75)], [2, 6]);
  });

  it("decide none against all, which has no spread", () => {
    const stratum = { size: 1, treated: successes(200, 200), control: successes(0, 200) };
    assert.equal(compared([stratum], { isProportion: true }).verdict, "better");
  });

  it("need the textbooks' 1,094 a branch for 20% against 25%, and 64 for half a deviation", () => {
    const size = (design) => sampleSizes({ branches: 2, power: 0.8, ...design }).perBranch;
    assert.deepEqual(
      [size({ baseline: 0.2, lift: 0.25 }), size({ baseline: 10, sd: 2, lift: 0.1 })],
      [1094, 64],
    );
  });

  it("cover a true difference of 0 in about 95% of A/A studies, with skewed counts and many silent", () => {
    const random = seeded(2027);
    const branch = (n) =>
      summarise(
        Array.from({ length: n }, () => (random() < 0.6 ? 0 : Math.ceil(-4 * Math.log(random())))),
      );
    const intervals = Array.from({ length: 4000 }, () => welchInterval(branch(200), branch(300)));
    const share =
      intervals.filter(([low, high]) => low <= 0 && high >= 0).length / intervals.length;
    assert.ok(Math.abs(share - 0.95) < 0.01, `${share}`);
  });
});

describe("A/A studies that are read daily for 28 days", () => {
  for (const [kind, ramp] of Object.entries(RAMPS)) {
    it(`are seldom false on ${kind} that drifts while the study ramps`, () => {
      const share = falseVerdictsInRamp(ramp, 200);
      assert.ok(share <= 0.05, `${share}`);
    });
  }

  for (const [kind, trial] of Object.entries(FALSE_VERDICTS)) {
    it(`give a false verdict at most 5% of the time, with ${kind}`, () => {
      const share = falseVerdicts(trial, 400);
      assert.ok(share <= 0.05, `${share}`);
    });
  }
});

describe("a study that is sized by power", () => {
  for (const [kind, trial] of Object.entries(POWERED)) {
    it(`finds its effect in ${kind} about four times in five`, () => {
      const { oneLook, sequential } = powerFound(trial, 600);
      for (const share of [oneLook, sequential])
        assert.ok(Math.abs(share - 0.8) < 0.05, `${share}`);
    });
  }
});
