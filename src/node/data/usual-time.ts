import { parseUtc } from "../../core/base/time.js";

/** A time as `toISOString` writes it, in this millennium. */
export const USUAL_TIME = String.raw`2\d\d\d-(?:0[1-9]|1[0-2])-(?:0[1-9]|[12]\d|3[01])T(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d\.\d\d\dZ`;
const IS_USUAL = new RegExp(`^${USUAL_TIME}$`);

const digit = (text: string, at: number): number => text.charCodeAt(at) - 48;
const pair = (text: string, at: number): number => 10 * digit(text, at) + digit(text, at + 1);

/** `parseUtc`, and twice as fast for a usual time. */
export function parseTime(text: string): number {
  if (!IS_USUAL.test(text)) return parseUtc(text);
  return Date.UTC(
    100 * pair(text, 0) + pair(text, 2),
    pair(text, 5) - 1,
    pair(text, 8),
    pair(text, 11),
    pair(text, 14),
    pair(text, 17),
    10 * pair(text, 20) + digit(text, 22),
  );
}
