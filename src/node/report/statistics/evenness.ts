/** Whether something befalls two branches alike. */
import { chiSquarePValue, total } from "./sample-ratio.js";

/** Branches are uneven below this p. It is low, since a report makes several such tests every day. */
export const UNEVEN = 0.001;
/** A wrong `ship` or a false harm costs more than a look at the data, so it then counts below this p. */
export const UNEVEN_FOR_SHIPPING = 0.01;
/** Below this variance of a count, chi-square's far tail is too thin, and the test is exact. */
const EXACT_BELOW = 25;
/** Counts that are this much less likely than the likeliest are left out. */
const NEGLIGIBLE = 1e-18;

/** One branch's participants under one set of weights. */
export interface Group {
  n: number;
  /** How many have a value other than 0. */
  affected: number;
  sum: number;
  squares: number;
}

export type Pair = [Group, Group];

/** The chances of counts from `least` upwards. */
interface Distribution {
  least: number;
  chances: number[];
}

/** How many of the affected would be in the first group, if the groups were drawn by lot. */
function hypergeometric([a, b]: Pair): Distribution {
  const affected = a.affected + b.affected;
  const rise = (count: number): number =>
    ((affected - count) * (a.n - count)) / ((count + 1) * (b.n - affected + count + 1));
  let least = Math.floor(((a.n + 1) * (affected + 1)) / (a.n + b.n + 2));
  const chances = [1];
  while (chances.at(-1)! > NEGLIGIBLE)
    chances.push(chances.at(-1)! * rise(least + chances.length - 1));
  while (chances[0]! > NEGLIGIBLE) chances.unshift(chances[0]! / rise(--least));
  const sum = total(chances);
  return { least, chances: chances.map((chance) => chance / sum) };
}

function sumOf(x: Distribution, y: Distribution): Distribution {
  const chances = new Array<number>(x.chances.length + y.chances.length - 1).fill(0);
  x.chances.forEach((p, i) => y.chances.forEach((q, j) => (chances[i + j]! += p * q)));
  return { least: x.least + y.least, chances };
}

/** Fisher's test over strata: twice the lesser tail. */
function exactPValue(pairs: Pair[]): number {
  const { least, chances } = pairs.map(hypergeometric).reduce(sumOf);
  const at = total(pairs.map(([a]) => a.affected)) - least;
  const [below, above] = [chances.slice(0, Math.max(0, at + 1)), chances.slice(Math.max(0, at))];
  return Math.min(1, 2 * total(below), 2 * total(above));
}

/** The variance of the first group's sum, if the groups were drawn by lot. */
function varianceByLot([a, b]: Pair, sum: number, squares: number): number {
  const n = a.n + b.n;
  const deviations = squares - sum ** 2 / n;
  // What is left where all are alike is rounding.
  return deviations > 1e-12 * squares ? (a.n * b.n * deviations) / (n * (n - 1)) : 0;
}

/**
 * The Cochran-Mantel-Haenszel test, which for one stratum and values of 0 or 1 is the chi-square test.
 * @param pairs One for each set of weights that has both branches.
 */
export function evennessPValue(pairs: Pair[]): number {
  const over = (of: (a: Group, b: Group) => number): number =>
    total(pairs.map(([a, b]) => of(a, b)));
  const excess = over((a, b) => a.sum - ((a.sum + b.sum) * a.n) / (a.n + b.n));
  const variance = over((a, b) => varianceByLot([a, b], a.sum + b.sum, a.squares + b.squares));
  if (!variance) return 1;
  const approximate = chiSquarePValue(excess ** 2 / variance, 1);

  const affected = over((a, b) => a.affected + b.affected);
  const countSaysIt =
    affected === over((a, b) => a.sum + b.sum) || 2 * affected <= over((a, b) => a.n + b.n);
  const countVariance = over((a, b) =>
    varianceByLot([a, b], a.affected + b.affected, a.affected + b.affected),
  );
  return countSaysIt && countVariance < EXACT_BELOW
    ? Math.max(approximate, exactPValue(pairs))
    : approximate;
}
