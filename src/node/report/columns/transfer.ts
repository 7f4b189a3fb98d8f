/** Hands columns from one thread to another, without copying their numbers. */

/** A smaller buffer is copied. To move each of very many takes far longer. */
const WORTH_MOVING = 1 << 16;

const isPart = (value: unknown): value is object => typeof value === "object" && !!value;

/** The large buffers within a table, for `postMessage` to move. */
export function buffersIn(value: object): ArrayBuffer[] {
  if (ArrayBuffer.isView(value))
    return value.byteLength >= WORTH_MOVING ? [value.buffer as ArrayBuffer] : [];
  return Object.values(value).filter(isPart).flatMap(buffersIn);
}

/**
 * A message carries an object's members and not its class, so this puts them into a new one.
 * @param empty Has the same shape as what was sent.
 */
export function refilled<T extends object>(empty: T, received: T): T {
  for (const key of Object.keys(received) as (keyof T)[]) {
    const [own, other] = [empty[key], received[key]];
    const hasParts = isPart(own) && !ArrayBuffer.isView(own) && !(own instanceof Map);
    empty[key] = hasParts ? refilled(own, other as typeof own) : other;
  }
  return empty;
}
