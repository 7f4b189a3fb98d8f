/** The config's JSON Schema, for editors. `sign` checks more than a schema can say. */
import { LOCALE, VERSION } from "./check-config.js";
import { BROWSERS } from "./reachability.js";

const closed = (properties: object, more?: object): object => ({
  type: "object",
  additionalProperties: false,
  properties,
  ...more,
});
const mapOf = (values: object, description: string): object => ({
  description,
  type: "object",
  additionalProperties: values,
});
const listOf = (items: object, description: string): object => ({
  description,
  type: "array",
  minItems: 1,
  items,
});
const flag = (description: string): object => ({ description, type: "boolean" });
const shown = (description: string): object => ({
  description: `${description}, as plain text`,
  type: "string",
  minLength: 1,
});
const time = (description: string): object => ({
  description: `${description}: an ISO date, in UTC unless it names a zone, or milliseconds`,
  type: ["string", "number"],
  pattern: "^\\d{4}-\\d\\d-\\d\\d",
  minimum: 0,
});
const version = (description: string): object => ({
  description,
  type: "string",
  pattern: VERSION.source,
});
const versions = (description: string): object =>
  closed(
    { min: version("The first version that is in"), max: version("The first version that is out") },
    { description },
  );

const percent = {
  description: "The share of clients, in steps of 0.01. Raising it keeps everyone who is in",
  type: "number",
  minimum: 0,
  maximum: 100,
};

const when = closed(
  {
    browser: listOf({ enum: BROWSERS }, "chromium covers all browsers that are built on it"),
    locale: listOf(
      { type: "string", pattern: LOCALE.source },
      "The browser's language: pt covers pt-BR",
    ),
    addonVersion: versions("The add-on's version"),
    browserVersion: versions("The browser's version"),
    traits: mapOf(
      {
        anyOf: [
          listOf({ type: ["string", "number", "boolean"] }, "The values that are in"),
          closed({
            min: { description: "The lowest number that is in", type: "number" },
            max: { description: "The lowest number above it that is out", type: "number" },
          }),
        ],
      },
      "The add-on's own traits, by name",
    ),
    from: time("When it begins"),
    until: time("When it is over"),
  },
  { description: "Every key must hold" },
);

const rule = closed(
  {
    value: { description: "Any JSON of the default's type, or of any type if that is null" },
    when,
    percent,
    force: flag("Puts it before every rule that isn't forced, as a kill switch needs"),
  },
  { required: ["value"] },
);

const branch = closed(
  {
    name: { type: "string", minLength: 1, maxLength: 100 },
    weight: { description: "Relative to the other branches'", type: "number", minimum: 0 },
    flags: mapOf({}, "The flags' values in this branch. Every branch gives the same flags"),
    value: { description: "Anything else that the add-on wants to know about this branch" },
  },
  { required: ["name", "weight"] },
);

const study = closed(
  {
    title: shown("The study's name for participants"),
    description: shown("What participants are told of it"),
    weightedVariations: listOf(branch, "With these and expire, the study starts with no release"),
    percent,
    when,
    paused: flag("Nobody new enrols"),
    revoked: flag("Ends the study for good"),
    weights: mapOf({ type: "number", minimum: 0 }, "By branch"),
    expire: closed({
      days: { type: ["number", "null"], exclusiveMinimum: 0 },
      date: { anyOf: [time("When it ends for everyone"), { type: "null" }] },
    }),
    values: mapOf({}, "By branch"),
  },
  { dependencies: { weightedVariations: ["expire"] } },
);

export const configSchema = {
  $schema: "http://json-schema.org/draft-07/schema#",
  title: "A webext-study config",
  ...closed({
    $schema: { type: "string" },
    flags: mapOf(
      {
        description: "The first rule that matches decides",
        type: "array",
        items: rule,
      },
      "Each flag's rules, by its name in the add-on's defaults",
    ),
    studies: mapOf(study, "Whole studies, and amendments of bundled ones, by name"),
    pollMinutes: {
      description: "The longest time between two polls, in place of the add-on's own",
      type: "number",
      minimum: 5,
      maximum: 1440,
    },
  }),
  // Visual Studio Code reads these two.
  allowComments: true,
  allowTrailingCommas: true,
};
