import { createRequire } from "node:module";

interface Distributions {
  chisquare: { cdf(x: number, degrees: number): number };
  normal: { inv(p: number, mean: number, sd: number): number };
  studentt: { inv(p: number, degrees: number): number };
}

// An import would first scan all of its source for names, which takes longer than to run it.
export const jStat = createRequire(import.meta.url)("jstat") as Distributions;
