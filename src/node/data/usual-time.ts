import { DAY, HOUR, MINUTE, parseUtc, SECOND } from "../../core/base/time.js";

/** A time as `toISOString` writes it, in this millennium. */
export const USUAL_TIME = String.raw`2\d\d\d-(?:0[1-9]|1[0-2])-(?:0[1-9]|[12]\d|3[01])T(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d\.\d\d\dZ`;
const IS_USUAL = new RegExp(`^${USUAL_TIME}$`);

const digit = (text: string, at: number): number => text.charCodeAt(at) - 48;
const pair = (text: string, at: number): number => 10 * digit(text, at) + digit(text, at + 1);

/** By the month's number in the millennium. `Date.UTC` costs more than all of the rest. */
const monthStarts = new Float64Array(12_000);

/** `parseUtc`, and several times as fast for a usual time. */
export function parseTime(text: string): number {
  if (!IS_USUAL.test(text)) return parseUtc(text);
  const month = 12 * (100 * digit(text, 1) + pair(text, 2)) + pair(text, 5) - 1;
  return (
    (monthStarts[month] ||= Date.UTC(2000, month)) +
    DAY * (pair(text, 8) - 1) +
    HOUR * pair(text, 11) +
    MINUTE * pair(text, 14) +
    SECOND * pair(text, 17) +
    10 * pair(text, 20) +
    digit(text, 22)
  );
}
