/** Checks of the fields that studies, flags and signed files have in common. */
import { isObject } from "./json.js";
import { toTimestamp } from "./time.js";
import { isSecureUrl } from "./url.js";
import { isFiniteNumber, must } from "./validate.js";

export const timestamp = /* @__PURE__ */ must(
  "an ISO date or milliseconds",
  (value) => toTimestamp(value) >= 0,
);
export const secureUrl = /* @__PURE__ */ must("an https or loopback URL", isSecureUrl);
export const aboveZero = /* @__PURE__ */ must(
  "a number above 0",
  (value) => isFiniteNumber(value) && value > 0,
);
export const zeroOrMore = /* @__PURE__ */ must(
  "a number, 0 or more",
  (value) => isFiniteNumber(value) && value >= 0,
);
export const wholeNumber = /* @__PURE__ */ must(
  "a whole number, 0 or more",
  (value) => Number.isSafeInteger(value) && (value as number) >= 0,
);
export const traits = /* @__PURE__ */ must(
  "a function or an object",
  (value) => typeof value === "function" || isObject(value),
);
