/** Makes what a ping says fit to be kept as JSON. Files from elsewhere may have anything in them. */
import type { Scalar } from "../../../core/pings/pings.js";

/** An object may be nested too deeply to write, and counts for nothing. A number may be too large to. */
export function plain<T>(value: T): T {
  if (typeof value === "object") return (value && {}) as T;
  if (typeof value !== "number") return value;
  return Math.max(-Number.MAX_VALUE, Math.min(Number.MAX_VALUE, value)) as T;
}

/** The others keep only their names, for finding the nearest to one that a plan misspells. */
export const valuesToKeep = (
  values: Record<string, Scalar>,
  wanted: ReadonlySet<string | undefined>,
): Record<string, Scalar> =>
  Object.fromEntries(
    Object.entries(values).map(([name, value]) => [name, wanted.has(name) ? plain(value) : 0]),
  );
