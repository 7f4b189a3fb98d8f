import { createHash } from "node:crypto";

/** Returns a function that draws a whole number evenly from a range. */
export function seededRanges(seed) {
  let draws = 0;
  const next = () => createHash("sha256").update(`${seed}:${draws++}`).digest().readUInt32BE();
  return (least, most) => Math.round(least + ((most - least) * next()) / 2 ** 32);
}
