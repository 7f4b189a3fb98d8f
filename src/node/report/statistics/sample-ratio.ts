import { jStat } from "./distributions.js";

export const total = (values: number[]): number => values.reduce((a, b) => a + b, 0);

export const chiSquarePValue = (chiSquare: number, degrees: number): number =>
  Math.max(0, 1 - jStat.chisquare.cdf(chiSquare, degrees));

/** Pearson's goodness-of-fit test. Null where there is nothing to compare. */
export function chiSquareTest(cells: { observed: number; expected: number }[]): {
  chiSquare: number | null;
  pValue: number | null;
} {
  // Someone is in a branch that nobody could be assigned to.
  if (cells.some(({ observed, expected }) => observed && !expected))
    return { chiSquare: null, pValue: 0 };
  const possible = cells.filter(({ expected }) => expected);
  if (possible.length < 2) return { chiSquare: null, pValue: null };
  const chiSquare = total(
    possible.map(({ observed, expected }) => (observed - expected) ** 2 / expected),
  );
  return { chiSquare, pValue: chiSquarePValue(chiSquare, possible.length - 1) };
}
