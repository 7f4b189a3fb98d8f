import type { Variation } from "../setup/setup.js";

export const HASH_RANGE = 2 ** 48;

/** The first 48 bits of a digest, as an integer below `HASH_RANGE`. */
export function first48Bits(digest: Uint8Array): number {
  return digest.slice(0, 6).reduce((sum, byte) => sum * 256 + byte, 0);
}

/** The branch for SHA-256(study name + client id). At least one weight must be above zero. */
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
