import assert from "node:assert/strict";
import fc from "fast-check";
import { SeqSet } from "../../build/node/report/seq-set.js";
import {
  chiSquareTest,
  kaplanMeier,
  summarise,
  welchInterval,
} from "../../build/node/report/statistics.js";
import { seeded } from "../support/pings.js";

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
    const sample = { n: 1e6, mean: 0, variance: 5e5 };
    assert.equal(welchInterval(sample, sample)[1].toFixed(4), "1.9600");
  });

  it("give the 6-MP arm of Freireich's leukaemia trial its Kaplan-Meier curve", () => {
    const stays = "6 6 6 6+ 7 9+ 10 10+ 11+ 13 16 17+ 19+ 20+ 22 23 25+ 32+ 32+ 34+ 35+"
      .split(" ")
      .map((weeks) => ({ time: parseInt(weeks), ended: !weeks.endsWith("+") }));
    assert.deepEqual(
      kaplanMeier(stays)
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

describe("a set of seq numbers", () => {
  it("agrees with a plain Set", () => {
    fc.assert(
      fc.property(fc.array(fc.nat(30), { maxLength: 80, size: "max" }), (numbers) => {
        const [runs, plain] = [new SeqSet(), new Set()];
        for (const seq of numbers) assert.equal(runs.add(seq), plain.size < plain.add(seq).size);
        assert.deepEqual([runs.size, runs.span], [plain.size, Math.max(-1, ...plain) + 1]);
      }),
      { seed: 1 },
    );
  });
});
