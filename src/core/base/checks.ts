/** Checks of the fields that studies, flags and signed files have in common. */
import { isObject } from "./json.js";
import { isFiniteNumber, must } from "./shape.js";
import { toTimestamp } from "./time.js";
import { isSecureUrl } from "./url.js";

export const timestamp = must("an ISO date or milliseconds", (value) => toTimestamp(value) >= 0);
export const secureUrl = must("an https or loopback URL", isSecureUrl);
export const aboveZero = must("a number above 0", (value) => isFiniteNumber(value) && value > 0);
export const zeroOrMore = must(
  "a number, 0 or more",
  (value) => isFiniteNumber(value) && value >= 0,
);
export const whole = must(
  "a whole number, 0 or more",
  (value) => Number.isSafeInteger(value) && (value as number) >= 0,
);
export const traits = must(
  "a function or an object",
  (value) => typeof value === "function" || isObject(value),
);
