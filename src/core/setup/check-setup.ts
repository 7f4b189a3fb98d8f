import { secureUrl, timestamp, traits } from "../base/checks.js";
import {
  anything,
  callable,
  fields,
  flag,
  isFiniteNumber,
  listOf,
  mapOf,
  must,
  object,
  oneOf,
  refuse,
  text,
} from "../base/shape.js";
import { isWebUrl } from "../base/url.js";
import { MAX_BRANCHES } from "../pings/pings.js";
import type { OwnSetup, StudiesSetup, StudySetup } from "./setup.js";

const MAX_NAME_LENGTH = 100;
/** Browsers refuse a longer one. */
export const MAX_UNINSTALL_URL = 1023;

/** Names travel in every ping, and a collector refuses long ones. */
const name = must(
  `a string of 1 to ${MAX_NAME_LENGTH} characters`,
  (value) => typeof value === "string" && !!value && value.length <= MAX_NAME_LENGTH,
);
export const webUrl = must("an http(s) URL", isWebUrl);
const surveyUrls = listOf(webUrl);

export const weight = must("a number, 0 or more", (value) => isFiniteNumber(value) && value >= 0);
export const expire = fields({
  days: must("a number above 0, or null for never", (value) => isFiniteNumber(value) && value > 0),
  date: timestamp,
});

const SHARED = {
  consent: oneOf(["required"]),
  telemetry: fields({
    send: flag,
    removeTestingFlag: flag,
    endpoint: secureUrl,
    transport: callable,
    heartbeat: flag,
  }),
  traits,
  uninstallUrl: must(
    `an http(s) URL of up to ${MAX_UNINSTALL_URL} characters`,
    (value) => isWebUrl(value) && value.length <= MAX_UNINSTALL_URL,
  ),
};

const OWN = {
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
  dataCollection: listOf(text),
  afterEnding: fields({ openUrls: flag, uninstall: flag }),
  testing: fields({ variationName: name, firstRunTimestamp: timestamp, expired: flag }),
  plugins: listOf(callable),
};

function checkVariations({ weightedVariations, testing }: OwnSetup, setupPath: string): void {
  const path = `${setupPath}.weightedVariations`;
  if (weightedVariations.length > MAX_BRANCHES)
    refuse(path, `may have ${MAX_BRANCHES} variations, not ${weightedVariations.length}`);
  const names = weightedVariations.map((variation) => variation.name);
  if (!weightedVariations.some((variation) => variation.weight)) {
    refuse(path, "needs a variation with a weight above 0");
  }
  names.forEach((each, index) => {
    if (names.indexOf(each) < index)
      refuse(`${path}[${index}].name`, `repeats "${each}": rename it`);
  });
  const forced = testing?.variationName;
  if (forced) oneOf(names)(forced, `${setupPath}.testing.variationName`);
}

/** Throws a `bad-setup` error for the first fault. */
export function checkSetup(setup: StudySetup): void {
  fields({ activeExperimentName: name, ...OWN, ...SHARED }, "weightedVariations")(setup, "setup");
  checkVariations(setup, "setup");
}

export function checkStudiesSetup(setup: StudiesSetup): void {
  fields({ studies: object, ...SHARED }, "studies")(setup, "setup");
  for (const [key, study] of Object.entries(setup.studies)) {
    const path = `setup.studies.${key}`;
    name(key, "each key of setup.studies");
    fields(OWN, "weightedVariations")(study, path);
    checkVariations(study, path);
  }
}
