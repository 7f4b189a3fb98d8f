/** Typed arrays that grow. They lie outside Node's heap, which is far smaller than a machine's memory. */
import { checkMemoryHas } from "../memory-limits.js";

export type Numbers = Float64Array | Uint32Array | Uint8Array;

export const emptyLike = <T extends Numbers>(array: T, length: number): T =>
  new (array.constructor as new (length: number) => T)(length);

/** A copy with room for at least `length` numbers. */
export function grown<T extends Numbers>(array: T, length: number): T {
  const room = Math.max(length, 8, Math.ceil(1.5 * array.length));
  checkMemoryHas(room * array.BYTES_PER_ELEMENT);
  const larger = emptyLike(array, room);
  larger.set(array);
  return larger;
}
