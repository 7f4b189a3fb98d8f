import { first48Bits, HASH_RANGE } from "../base/hash.js";
import type { Variation } from "../setup/study-setup.js";

/** The branch for SHA-256(study name + participant id or client id). At least one weight must be above zero. */
export function chooseBranch(variations: readonly Variation[], digest: Uint8Array): string {
  const total = variations.reduce((sum, { weight }) => sum + weight, 0);
  let left = (first48Bits(digest) / HASH_RANGE) * total;
  let chosen = "";
  for (const { name, weight } of variations) {
    if (weight && left >= 0) chosen = name;
    left -= weight;
  }
  return chosen;
}
