/** Checks of a study's branches and its `expire`, whether they are bundled or come in a signed file. */
import { timestamp, zeroOrMore } from "../base/common-checks.js";
import { fields, isFiniteNumber, must, refuse } from "../base/validate.js";
import { MAX_BRANCHES } from "../pings/pings.js";
import type { Variation } from "./study-setup.js";

const MAX_NAME_LENGTH = 100;

/** Names travel in every ping, and a collector refuses long ones. */
export const name = must(
  `a string of 1 to ${MAX_NAME_LENGTH} characters`,
  (value) => typeof value === "string" && !!value && value.length <= MAX_NAME_LENGTH,
);

export const weight = zeroOrMore;
export const expire = fields({
  days: must("a number above 0, or null for never", (value) => isFiniteNumber(value) && value > 0),
  date: timestamp,
});

/** What must hold of the list as a whole. Returns the branches' names. */
export function checkBranches(variations: readonly Variation[], path: string): string[] {
  if (variations.length > MAX_BRANCHES)
    refuse(path, `may have ${MAX_BRANCHES} variations, not ${variations.length}`);
  const names = variations.map((variation) => variation.name);
  if (!variations.some((variation) => variation.weight)) {
    refuse(path, "needs a variation with a weight above 0");
  }
  names.forEach((each, index) => {
    if (names.indexOf(each) < index)
      refuse(`${path}[${index}].name`, `repeats "${each}": rename it`);
  });
  return names;
}
