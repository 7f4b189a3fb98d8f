import jStat from "jstat";

const sum = (values: number[]): number => values.reduce((a, b) => a + b, 0);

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
  const chiSquare = sum(
    possible.map(({ observed, expected }) => (observed - expected) ** 2 / expected),
  );
  return {
    chiSquare,
    pValue: Math.max(0, 1 - jStat.chisquare.cdf(chiSquare, possible.length - 1)),
  };
}

export interface Sample {
  n: number;
  mean: number;
  variance: number;
}

export function summarise(values: number[]): Sample {
  const n = values.length;
  const mean = sum(values) / n;
  return { n, mean, variance: sum(values.map((value) => (value - mean) ** 2)) / (n - 1) };
}

/** Welch's 95% interval for the difference of two means. Null with fewer than two in either. */
export function welchInterval(treated: Sample, control: Sample): [number, number] | null {
  if (treated.n < 2 || control.n < 2) return null;
  const [a, b] = [treated.variance / treated.n, control.variance / control.n];
  const degrees = (a + b) ** 2 / (a ** 2 / (treated.n - 1) + b ** 2 / (control.n - 1));
  const margin = a + b ? jStat.studentt.inv(0.975, degrees) * Math.sqrt(a + b) : 0;
  const difference = treated.mean - control.mean;
  return [difference - margin, difference + margin];
}

export interface Stay {
  time: number;
  /** False if the participant was still there when last known: a censored time. */
  ended: boolean;
}

export interface SurvivalPoint {
  time: number;
  survival: number;
  atRisk: number;
}

/** The Kaplan-Meier estimate: a point at 0, at each ending, and at the longest stay. */
export function kaplanMeier(stays: Stay[]): SurvivalPoint[] {
  const sorted = stays.toSorted((a, b) => a.time - b.time);
  const curve: SurvivalPoint[] = sorted.length
    ? [{ time: 0, survival: 1, atRisk: sorted.length }]
    : [];
  let survival = 1;
  for (let index = 0; index < sorted.length;) {
    const { time } = sorted[index]!;
    const atRisk = sorted.length - index;
    let endings = 0;
    for (; sorted[index]?.time === time; index++) if (sorted[index]!.ended) endings++;
    survival *= 1 - endings / atRisk;
    if (endings || index === sorted.length) curve.push({ time, survival, atRisk });
  }
  return curve;
}
