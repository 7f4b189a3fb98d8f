import { Validator, type Schema } from "@cfworker/json-schema";
import type { V5Validation } from "./types.js";

/** Errors that only say that something below them failed. */
const WRAPPERS = [
  "properties",
  "patternProperties",
  "items",
  "additionalItems",
  "$ref",
  "allOf",
  "false",
];

/** From the pointer `#/a/0` to `.a[0]`. */
function dataPathOf(pointer: string): string {
  const keys = pointer
    .split("/")
    .slice(1)
    .map((key) => decodeURI(key).replaceAll("~1", "/").replaceAll("~0", "~"));
  return keys
    .map((key) =>
      /^\d+$/.test(key) ? `[${key}]` : /^[a-z_$][\w$]*$/i.test(key) ? `.${key}` : `['${key}']`,
    )
    .join("");
}

export function validateJSON(data: unknown, schema: object): V5Validation {
  const text = JSON.stringify(schema);
  // Schemas of that time often name no draft, and a true/false bound is draft 4's mark.
  const draft = /draft-04|"exclusiveM(in|ax)imum":(true|false)/.test(text) ? "4" : "7";
  const { valid, errors } = new Validator(JSON.parse(text) as Schema, draft).validate(
    JSON.parse(JSON.stringify(data) ?? "null"),
  );
  const causes = errors.filter(({ keyword }) => !WRAPPERS.includes(keyword));
  return {
    valid,
    errors: (causes.length ? causes : errors).map(
      ({ keyword, instanceLocation, keywordLocation, error }) => ({
        keyword,
        dataPath: dataPathOf(instanceLocation),
        schemaPath: keywordLocation,
        message: error,
      }),
    ),
  };
}
