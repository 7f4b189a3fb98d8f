/** `browser.study.validateJSON`, with errors in the shape that version 5 gave them. */
import { Validator, type OutputUnit, type Schema } from "@cfworker/json-schema";
import type { V5Validation } from "./v5-types.js";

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

function keysOf(pointer: string): string[] {
  return pointer
    .split("/")
    .slice(1)
    .map((key) => decodeURI(key).replaceAll("~1", "/").replaceAll("~0", "~"));
}

/** From the pointer `#/a/0` to `.a[0]`. */
function dataPathOf(pointer: string): string {
  return keysOf(pointer)
    .map((key) =>
      /^\d+$/.test(key) ? `[${key}]` : /^[a-z_$][\w$]*$/i.test(key) ? `.${key}` : `['${key}']`,
    )
    .join("");
}

type Node = Record<string, unknown> | undefined;

function lookUp(root: object, keys: string[]): Node {
  return keys.reduce((node: Node, key) => {
    const next = node?.[key];
    return key === "$ref" && typeof next === "string" ? lookUp(root, keysOf(next)) : (next as Node);
  }, root as Node);
}

/** An error's `params`, under the names that Ajv, version 5's validator, gave them. */
function paramsOf(
  { keyword, keywordLocation, error }: OutputUnit,
  schema: object,
): Record<string, unknown> {
  const rules = lookUp(schema, keysOf(keywordLocation).slice(0, -1)) ?? {};
  const [value, property] = [rules[keyword], /"(.*)"/.exec(error)?.[1]];
  const side = /^(?:exclusiveM|m)(in|ax)imum$/.exec(keyword)?.[1];
  if (side) {
    const exclusive = keyword.startsWith("exclusive") || rules[`exclusiveM${side}imum`] === true;
    return {
      comparison: `${side === "in" ? ">" : "<"}${exclusive ? "" : "="}`,
      limit: value,
      exclusive,
    };
  }
  if (/^m(in|ax)/.test(keyword)) return { limit: value };
  const named: Record<string, Record<string, unknown>> = {
    required: { missingProperty: property },
    additionalProperties: { additionalProperty: property },
    type: { type: `${value}` },
    enum: { allowedValues: value },
    const: { allowedValue: value },
  };
  return (
    named[keyword] ??
    (["pattern", "format", "multipleOf"].includes(keyword) ? { [keyword]: value } : {})
  );
}

export function validateJSON(data: unknown, schema: object): V5Validation {
  const text = JSON.stringify(schema);
  // Old schemas often name no draft. A boolean `exclusiveMinimum` or `exclusiveMaximum` means draft 4.
  const draft = /draft-04|"exclusiveM(in|ax)imum":(true|false)/.test(text) ? "4" : "7";
  const { valid, errors } = new Validator(JSON.parse(text) as Schema, draft).validate(
    JSON.parse(JSON.stringify(data) ?? "null"),
  );
  const causes = errors.filter(({ keyword }) => !WRAPPERS.includes(keyword));
  return {
    valid,
    errors: (causes.length ? causes : errors).map((each) => ({
      keyword: each.keyword,
      dataPath: dataPathOf(each.instanceLocation),
      schemaPath: each.keywordLocation,
      params: paramsOf(each, schema),
      message: each.error,
    })),
  };
}
