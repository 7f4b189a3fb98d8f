/** Sufficient statistics: all that a comparison needs to know of a group of participants. */

/** One participant. A plain mean is a ratio whose denominator is always 1. */
export interface Observation {
  value: number;
  denominator: number;
  covariate: number;
}

export interface Moments {
  n: number;
  /** How many have a value other than 0. */
  nonZero: number;
  withDenominator: number;
  sum: Observation;
  mean: Observation;
  /** Sums of products of deviations, named by the initials of the two members. */
  products: Record<"vv" | "vd" | "vc" | "dd" | "dc" | "cc", number>;
}

export function noMoments(): Moments {
  return {
    n: 0,
    nonZero: 0,
    withDenominator: 0,
    sum: { value: 0, denominator: 0, covariate: 0 },
    mean: { value: 0, denominator: 0, covariate: 0 },
    products: { vv: 0, vd: 0, vc: 0, dd: 0, dc: 0, cc: 0 },
  };
}

/** Takes in the sum of a group of `count`. Welford's way, as sums of squares lose large values. */
function include(into: Moments, count: number, other: Observation): void {
  const { sum, mean, products } = into;
  const v = other.value / count - mean.value;
  const d = other.denominator / count - mean.denominator;
  const c = other.covariate / count - mean.covariate;
  const weight = (into.n * count) / (into.n + count);
  products.vv += weight * v * v;
  products.vd += weight * v * d;
  products.vc += weight * v * c;
  products.dd += weight * d * d;
  products.dc += weight * d * c;
  products.cc += weight * c * c;
  into.n += count;
  mean.value = (sum.value += other.value) / into.n;
  mean.denominator = (sum.denominator += other.denominator) / into.n;
  mean.covariate = (sum.covariate += other.covariate) / into.n;
}

export function observe(into: Moments, observation: Observation): void {
  include(into, 1, observation);
  if (observation.value) into.nonZero++;
  if (observation.denominator) into.withDenominator++;
}

export function pooled(groups: readonly Moments[]): Moments {
  const all = noMoments();
  for (const { n, nonZero, withDenominator, sum, products } of groups) {
    if (n) include(all, n, sum);
    all.nonZero += nonZero;
    all.withDenominator += withDenominator;
    for (const key of Object.keys(products) as (keyof Moments["products"])[])
      all.products[key] += products[key];
  }
  return all;
}

export const valueOf = ({ mean }: Moments): number => mean.value / mean.denominator;

/**
 * One participant's variance of `scale` times the value, less `theta` times the covariate. A ratio
 * is made linear by the delta method.
 */
export function varianceOf(group: Moments, theta = 0, scale = 1): number {
  const { vv, vd, vc, dd, dc, cc } = group.products;
  const v = scale / group.mean.denominator;
  const d = -v * valueOf(group);
  const sum =
    v * v * vv + d * d * dd + theta * theta * cc + 2 * (v * d * vd - theta * (v * vc + d * dc));
  // What is left of a perfect fit is rounding.
  return sum > 1e-12 * v * v * vv ? sum / (group.n - 1) : 0;
}

/** CUPED's θ: the slope of the value on the covariate. */
export function slopeOf(group: Moments): number {
  const { vc, dc, cc } = group.products;
  // If all have the same covariate, as in a segment, its spread is rounding, and would give a wild slope.
  const varies = cc > group.n * (1e-9 * group.mean.covariate) ** 2;
  return varies ? (vc - valueOf(group) * dc) / group.mean.denominator / cc : 0;
}

/** By linear interpolation between the two nearest values, as in R and NumPy. */
export function quantile(values: Float64Array, share: number): number {
  const sorted = values.toSorted();
  const at = share * (sorted.length - 1);
  const below = sorted[Math.floor(at)]!;
  return below + (at % 1) * (sorted[Math.ceil(at)]! - below);
}
