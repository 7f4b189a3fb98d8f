export const HASH_RANGE = 2 ** 48;

/** The first 48 bits of a digest, as an integer below `HASH_RANGE`. */
export function first48Bits(digest: Uint8Array): number {
  return digest.slice(0, 6).reduce((sum, byte) => sum * 256 + byte, 0);
}
