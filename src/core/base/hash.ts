export const HASH_RANGE = 2 ** 48;

/** The first 48 bits of a digest, as an integer below `HASH_RANGE`. */
export function first48Bits(digest: Uint8Array): number {
  return digest.slice(0, 6).reduce((sum, byte) => sum * 256 + byte, 0);
}

/** MurmurHash3's finalizer, in which each bit of the input reaches each bit of the result. */
function mix(input: number): number {
  const once = Math.imul(input ^ (input >>> 16), 0x85ebca6b);
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35);
  return (twice ^ (twice >>> 16)) >>> 0;
}

/**
 * A synchronous 32-bit hash, since browsers give SHA-256 only as a promise. The algorithm must never
 * change: it decides who is within a percent, and its results are stored.
 */
export function quickHash(text: string): number {
  let hash = 1;
  for (let at = 0; at < text.length; at++) hash = mix(hash + text.charCodeAt(at));
  return hash;
}
