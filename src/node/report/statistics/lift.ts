/** Intervals for a difference as a share of control's value, which is itself unsure. */
import {
  meanOver,
  oneLookMultiple,
  type Estimate,
  type Interval,
  type Spread,
  type WeightedStratum,
} from "./estimate.js";

/** No two rates of real participants have a ratio beyond e to this power. */
const FARTHEST_LOG = 40;
const HALVINGS = 50;

export const liftOf = ({
  base,
  difference,
}: Pick<Estimate, "base" | "difference">): number | null =>
  base ? difference / Math.abs(base) : null;

/** Miettinen and Nurminen's statistic, for a true ratio of the rates. It falls as that rises. */
function score(strata: WeightedStratum[], ratio: number): number {
  const excess = meanOver(
    strata,
    ({ control, treated }) => treated.mean.value - ratio * control.mean.value,
  );
  const variance = meanOver(strata, ({ share, control, treated }) => {
    const [n, events] = [control.n + treated.n, control.sum.value + treated.sum.value];
    const middle = ratio * (treated.n + control.sum.value) + treated.sum.value + control.n;
    // Control's likeliest rate under that ratio: a quadratic's lesser root, in the form that keeps its digits.
    const p =
      (2 * events) / (middle + Math.sqrt(Math.max(0, middle ** 2 - 4 * n * ratio * events)));
    const q = ratio * p;
    const own = (q * (1 - q)) / treated.n + (ratio ** 2 * p * (1 - p)) / control.n;
    return (share * Math.max(0, own) * n) / (n - 1);
  });
  return excess && excess / Math.sqrt(variance);
}

function scoreInterval({ strata, base, difference }: Estimate, z: number): Interval {
  function ratioWith(wanted: number): number {
    let [low, high] = [-FARTHEST_LOG, FARTHEST_LOG];
    for (let step = 0; step < HALVINGS; step++) {
      const middle = (low + high) / 2;
      if (score(strata, Math.exp(middle)) > wanted) low = middle;
      else high = middle;
    }
    return Math.exp((low + high) / 2);
  }
  return [base + difference ? ratioWith(z) : 0, ratioWith(-z)];
}

/** Fieller's: the ratios that a t test doesn't reject. They have no bound if control may be 0. */
function fieller({ base, difference }: Estimate, spread: Spread, t: number): Interval | null {
  // The variance is a quadratic in the ratio, which three of its values give.
  const [below, at, above] = [spread.varianceAt(-1), spread.varianceAt(0), spread.varianceAt(1)];
  const value = base + difference;
  const a = base ** 2 - t ** 2 * ((above + below) / 2 - at);
  const b = value * base + (t ** 2 * (above - below)) / 4;
  const reach = Math.sqrt(b ** 2 - a * (value ** 2 - t ** 2 * at));
  return a > 0 && reach > 0 ? [(b - reach) / a, (b + reach) / a] : null;
}

/** Null where it is unbounded, or there is no spread. */
export function liftIntervalOf(estimate: Estimate, alpha: number): Interval | null {
  const { base, spread, isPlainProportion } = estimate;
  if (!base || !spread) return null;
  const ratios = isPlainProportion
    ? scoreInterval(estimate, oneLookMultiple(alpha))
    : fieller(estimate, spread, oneLookMultiple(alpha, spread.degrees));
  if (!ratios) return null;
  return base > 0 ? [ratios[0] - 1, ratios[1] - 1] : [1 - ratios[1], 1 - ratios[0]];
}
