/** Whether a client is within a `percent`. */
import { quickHash } from "../base/hash.js";
import { isFiniteNumber, must } from "../base/validate.js";

const STEPS = 10_000;

export const checkPercent = must(
  "a number from 0 to 100, in steps of 0.01",
  (value) =>
    isFiniteNumber(value) && value >= 0 && value <= 100 && Math.round(value * 100) / 100 === value,
);

export function isInShare(percent: number, name: string, id: string): boolean {
  return Math.floor((quickHash(`${name}:${id}`) / 2 ** 32) * STEPS) < Math.round(percent * 100);
}
