import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { chooseBranch } from "../../build/core/study/assignment.js";

const IDS = 1_000_000;
const variations = [1, 1.5, 0.02, 7].map((weight, index) => ({ name: String(index), weight }));
const total = variations.reduce((sum, { weight }) => sum + weight, 0);
const sum = (values) => values.reduce((a, b) => a + b);
const chiSquare = (cells) =>
  sum(cells.map(([seen, expected]) => (seen - expected) ** 2 / expected));

describe("assignment of a million ids", () => {
  /** counts[a][b]: clients in branch a of one study and branch b of another. */
  const counts = variations.map(() => variations.map(() => 0));

  before(() => {
    for (let n = 0; n < IDS; n++) {
      // Ids that differ in few bits are harder on a hash than random ones.
      const id = `00000000-0000-4000-8000-${n.toString(16).padStart(12, "0")}`;
      const [a, b] = ["study-1", "study-2"].map((name) =>
        chooseBranch(
          variations,
          createHash("sha256")
            .update(name + id)
            .digest(),
        ),
      );
      counts[a][b]++;
    }
  });

  // The bounds are the chi-square distribution's 5% points, for 3 and 9 degrees of freedom.
  it("follows uneven weights", () => {
    const statistic = chiSquare(
      variations.map(({ weight }, a) => [sum(counts[a]), (IDS * weight) / total]),
    );
    assert.ok(statistic < 7.815, `${statistic}`);
  });

  it("is independent between two studies", () => {
    const column = (b) => sum(counts.map((row) => row[b]));
    const statistic = chiSquare(
      counts.flatMap((row) => row.map((seen, b) => [seen, (sum(row) * column(b)) / IDS])),
    );
    assert.ok(statistic < 16.919, `${statistic}`);
  });
});
