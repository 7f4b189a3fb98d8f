import assert from "node:assert/strict";
import { compare } from "../../build/node/report/statistics/compare.js";
import { evennessPValue } from "../../build/node/report/statistics/evenness.js";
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
  liftCoverage,
  POWERED,
  powerFound,
  RAMPS,
} from "../support/trials.js";

function summarise(values) {
  const moments = noMoments();
  for (const value of values) observe(moments, { value, denominator: 1, covariate: 0 });
  return moments;
}
const welchInterval = (treated, control) => compared([{ treated, control }]).interval;
const curveOf = (stays) => [
  ...kaplanMeier(
    stays.map(({ time }) => time),
    stays.filter(({ ended }) => ended).map(({ time }) => time),
  ),
];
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
    const stratum = { treated: successes(56, 70), control: successes(48, 80) };
    const { interval } = compared([stratum], { kind: "proportion" });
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
    const stratum = { treated: successes(200, 200), control: successes(0, 200) };
    assert.equal(compared([stratum], { kind: "proportion" }).verdict, "better");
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

// The expected figures are those of statsmodels 0.13.5 and scipy 1.10.1, by the function that is named.
describe("statistics, against statsmodels and scipy,", () => {
  const close = (found, expected, within = 1e-7) =>
    [found].flat().forEach((figure, index) => {
      const wanted = [expected].flat()[index];
      assert.ok(Math.abs(figure - wanted) <= within * Math.abs(wanted), `${found} for ${expected}`);
    });
  const rates = (tables, method) =>
    compared(
      tables.map(([x1, n1, x0, n0]) => ({
        treated: successes(x1, n1),
        control: successes(x0, n0),
      })),
      { kind: "proportion", ...method },
    );
  const ratios = (tables) => rates(tables).liftInterval.map((lift) => 1 + lift);
  const evenness = (...tables) => {
    const group = (count, n) => ({ n, affected: count, sum: count, squares: count });
    return evennessPValue(tables.map(([x1, n1, x0, n0]) => [group(x1, n1), group(x0, n0)]));
  };
  const sleep = {
    treated: summarise([0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0, 2]),
    control: summarise([1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4]),
  };
  const RAMPED = [
    [15, 100, 990, 9900],
    [375, 2500, 250, 2500],
  ];

  it("give a ratio of rates the score interval of confint_proportions_2indep", () => {
    close(ratios([[30, 1000, 3, 1000]]), [3.256964546, 30.79049325]);
    close(ratios([[255, 1000, 200, 1000]]), [1.083590519, 1.501108129]);
    close(ratios([[5, 40, 30, 35]]), [0.062783714, 0.311247576]);
    close(ratios([[200, 200, 150, 200]]), [1.242266178, 1.458632369]);
  });

  it("give it over strata as brentq finds it, around StratifiedTable's pooled ratio", () => {
    close(ratios(RAMPED), [1.299918642, 1.731040754], 1e-6);
    close(1 + rates(RAMPED).lift, 1.5);
  });

  it("give a ratio of means Fieller's interval, where ttest_ind just rejects", () => {
    close(compared([sleep]).liftInterval, [-1.201508607, 0.157423246], 1e-6);
    const negated = (values) => summarise(values.map((value) => -value));
    const [low, high] = compared([
      { control: summarise([9, 10, 11]), treated: summarise([11, 12, 14]) },
    ]).liftInterval;
    close(
      compared([{ control: negated([9, 10, 11]), treated: negated([11, 12, 14]) }]).liftInterval,
      [-high, -low],
    );
  });

  it("give it for a ratio metric and with a covariate too, on values made linear or adjusted", () => {
    function liftOf(kind, toObservation) {
      const [control, treated] = [1, 3].map((step) => {
        const moments = noMoments();
        for (let n = 0; n < 40; n++) {
          const [orders, prior] = [(n * step) % 4, (n * 7) % 11];
          const value = orders && orders * (5 + step) + ((n * step) % 7) + prior;
          observe(moments, {
            value,
            denominator: 1,
            covariate: 0,
            ...toObservation(orders, prior),
          });
        }
        return moments;
      });
      return compared([{ control, treated }], { kind }).liftInterval;
    }
    close(
      liftOf("ratio", (denominator) => ({ denominator })),
      [0.070987193, 0.358503114],
      1e-6,
    );
    close(
      liftOf("mean", (_, covariate) => ({ covariate })),
      [-0.113126138, 0.633054037],
      1e-6,
    );
  });

  it("give a lift no interval where control may be 0, and no less than -100% for a rate", () => {
    assert.equal(compared([{ treated: sleep.control, control: sleep.treated }]).liftInterval, null);
    assert.equal(rates([[9, 100, 0, 100]]).liftInterval, null);
    assert.equal(rates([[0, 100, 9, 100]]).liftInterval[0], -1);
  });

  it("give the final look confint_proportions_2indep's and tconfint_diff's interval at its α", () => {
    const table = [[255, 1000, 200, 1000]];
    close(rates(table, { isFinal: true }).finalInterval, [0.016497015, 0.093314683]);
    close(rates(table, { isFinal: true, verdicts: 2 }).finalInterval, [0.011376211, 0.098382228]);
    close(compared([sleep], { isFinal: true }).finalInterval, [-3.461470241, 0.301470241], 1e-6);
  });

  it("rest a verdict on the surer look, or on all of the data if the two disagree", () => {
    const sampleOf = (count, n) => ({
      strata: [{ control: successes(n / 5, n), treated: successes(count, n) }],
      kind: "proportion",
      verdicts: 1,
    });
    const method = { better: "higher", plannedParticipants: 5000, hasFinalLook: true };
    const decided = (count) => {
      const { deciding, verdict } = compare(sampleOf(count, 5000), method, sampleOf(300, 1000));
      return `${deciding.look} ${verdict}`;
    };
    assert.deepEqual([1000, 1200, 2000, 800].map(decided), [
      "final better",
      "final better",
      "sequential better",
      "sequential worse",
    ]);
  });

  it("size a final look as samplesize_proportions_2indep_onetail does", () => {
    const size = (branches) => sampleSizes({ baseline: 0.2, lift: 0.25, power: 0.8, branches });
    assert.deepEqual([size(2).perBranchFinal, size(3).perBranchFinal], [1169, 1399]);
  });

  it("test evenness as StratifiedTable's test_null_odds does", () => {
    close(evenness([500, 1000, 405, 1000]), 1.98328497e-5, 1e-5);
    close(evenness(...RAMPED), 2.29684444e-8, 1e-4);
  });

  it("test it exactly where counts are small, as fisher_exact and hypergeom do", () => {
    close(evenness([20, 1000, 42, 1000]), 0.006296689);
    close(evenness([2, 20, 18, 1980]), 0.032418225);
    close(evenness([3, 100, 9, 900], [15, 500, 5, 500]), 0.010381253);
    assert.deepEqual([evenness([0, 9, 0, 9]), evenness([9, 9, 9, 9]), evenness()], [1, 1, 1]);
  });

  it("cover a rate's true lift about 95 times in 100, with as few as 5 events", () => {
    const share = liftCoverage("proportion", [5, 15], 1000);
    assert.ok(share > 0.93 && share < 0.98, `${share}`);
  });
});

describe("A/A studies that are read daily for 28 days (slow)", () => {
  for (const [kind, ramp] of Object.entries(RAMPS)) {
    it(`are seldom false on ${kind} that drifts while the study ramps`, () => {
      const share = falseVerdictsInRamp(ramp, 200);
      assert.ok(share <= 0.05, `${share}`);
    });
  }

  it("spend most of their 5% at a final look, if they have one", () => {
    const share = falseVerdicts({ ...FALSE_VERDICTS["two branches"], hasFinalLook: true }, 1000);
    assert.ok(share > 0.025 && share < 0.06, `${share}`);
  });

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
      for (const share of Object.values(powerFound(trial, 600)))
        assert.ok(Math.abs(share - 0.8) < 0.05, `${share}`);
    });
  }
});
