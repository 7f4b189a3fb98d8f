/** Waudby-Smith and others, "Time-uniform central limit theory". */

export const ALPHA = 0.05;
/** The part of α that a final look takes. */
export const FINAL_ALPHA = 0.04;
export const DEFAULT_PLANNED = 5000;

/**
 * How many standard errors wide half of an interval is that holds however often one looks.
 * @param n The participants in both branches.
 * @param planned The `n` near which it is narrowest.
 */
export function sequentialMultiple(n: number, planned: number, alpha = ALPHA): number {
  const rhoSquared = (-2 * Math.log(alpha) + Math.log(1 - 2 * Math.log(alpha))) / planned;
  const grown = n * rhoSquared + 1;
  return Math.sqrt((2 * grown * Math.log(Math.sqrt(grown) / alpha)) / (n * rhoSquared));
}
