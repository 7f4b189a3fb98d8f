/** Which clients a percent takes in. The hash must never change, or an update would move people. */
import { isFiniteNumber, must } from "../base/shape.js";

const STEPS = 10_000;

export const checkPercent = must(
  "a number from 0 to 100, in steps of 0.01",
  (value) =>
    isFiniteNumber(value) && value >= 0 && value <= 100 && Math.round(value * 100) / 100 === value,
);

/** MurmurHash3's finalizer, in which each bit of the input reaches each bit of the result. */
function mix(input: number): number {
  const once = Math.imul(input ^ (input >>> 16), 0x85ebca6b);
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35);
  return (twice ^ (twice >>> 16)) >>> 0;
}

/** Not SHA-256: browsers give that only as a promise, which a wake would await for each flag. */
export function isInShare(percent: number, name: string, id: string): boolean {
  const text = `${name}:${id}`;
  let hash = 1;
  for (let at = 0; at < text.length; at++) hash = mix(hash + text.charCodeAt(at));
  return Math.floor((hash / 2 ** 32) * STEPS) < Math.round(percent * 100);
}
