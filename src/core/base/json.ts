/** Plain data as JSON. */

// Browsers and Node both have this global, but core is compiled without the types of either.
declare const TextEncoder: new () => { encode(text: string): Uint8Array };

export type Json =
  string | number | boolean | null | readonly Json[] | { readonly [key: string]: Json };

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** The size of a value as JSON, in bytes of UTF-8. */
export function jsonBytes(value: unknown): number {
  const json = JSON.stringify(value);
  return (/[^ -~]/.test(json) ? new TextEncoder().encode(json) : json).length;
}

/** A replacer for comparing by `JSON.stringify`. Chromium's `storage.local` reorders keys. */
export function sortedKeys(_: string, value: unknown): unknown {
  if (!isObject(value)) return value;
  return Object.entries(value)
    .filter(([, each]) => each !== undefined)
    .sort(([a], [b]) => (a < b ? -1 : 1));
}

/** Compares as JSON, in any order of keys. It tries the unsorted text first, since sorting is slow. */
export const isSameJson = (a: unknown, b: unknown): boolean =>
  JSON.stringify(a) === JSON.stringify(b) ||
  JSON.stringify(a, sortedKeys) === JSON.stringify(b, sortedKeys);
