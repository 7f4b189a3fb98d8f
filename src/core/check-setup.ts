import type { StudySetup } from "./setup.js";
import {
  anything,
  callable,
  fields,
  flag,
  isFiniteNumber,
  listOf,
  mapOf,
  must,
  oneOf,
  refuse,
} from "./shape.js";
import { toTimestamp } from "./time.js";
import { isSecureUrl, isWebUrl } from "./url.js";

export const MAX_NAME_LENGTH = 100;

/** Names travel in every ping, and a collector refuses long ones. */
const name = must(
  `a string of 1 to ${MAX_NAME_LENGTH} characters`,
  (value) => typeof value === "string" && !!value && value.length <= MAX_NAME_LENGTH,
);
const timestamp = must("an ISO date or milliseconds", (value) => toTimestamp(value) >= 0);
export const webUrl = must("an http(s) URL", isWebUrl);
const surveyUrls = listOf(webUrl);

export const weight = must("a number, 0 or more", (value) => isFiniteNumber(value) && value >= 0);
export const secureUrl = must("an https or loopback URL", isSecureUrl);
export const expire = fields({
  days: must("a number above 0, or null for never", (value) => isFiniteNumber(value) && value > 0),
  date: timestamp,
});

const shape = fields(
  {
    activeExperimentName: name,
    weightedVariations: listOf(
      fields({ name, weight, value: anything, prefs: anything }, "name", "weight"),
    ),
    endings: mapOf(
      fields({
        baseUrls: surveyUrls,
        exactUrls: surveyUrls,
        category: oneOf(["ended-positive", "ended-neutral", "ended-negative"]),
        fullname: name,
      }),
    ),
    expire,
    allowEnroll: must("true, false or a function", (value) =>
      ["boolean", "function"].includes(typeof value),
    ),
    consent: oneOf(["required"]),
    telemetry: fields({
      send: flag,
      removeTestingFlag: flag,
      endpoint: secureUrl,
      transport: callable,
    }),
    afterEnding: fields({ openUrls: flag, uninstall: flag }),
    testing: fields({ variationName: name, firstRunTimestamp: timestamp, expired: flag }),
    plugins: listOf(callable),
  },
  "weightedVariations",
);

/** Throws a `bad-setup` error for the first fault. */
export function checkSetup(setup: StudySetup): void {
  shape(setup, "setup");
  const path = "setup.weightedVariations";
  const names = setup.weightedVariations.map((variation) => variation.name);
  if (!setup.weightedVariations.some((variation) => variation.weight)) {
    refuse(path, "needs a variation with a weight above 0");
  }
  names.forEach((each, index) => {
    if (names.indexOf(each) < index)
      refuse(`${path}[${index}].name`, `repeats "${each}": rename it`);
  });
  const forced = setup.testing?.variationName;
  if (forced) oneOf(names)(forced, "setup.testing.variationName");
}
