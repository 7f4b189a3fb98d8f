/** Checks for plain data. Their errors give the field's path, and say how to fix it. */
import { messageOf, StudyError, type ErrorCode } from "./errors.js";
import { isObject } from "./json.js";

export type Check = (value: unknown, path: string, code?: ErrorCode) => void;

export function refuse(path: string, problem: string, code: ErrorCode = "bad-setup"): never {
  throw new StudyError(code, `${path} ${problem}`);
}

/**
 * Runs a check, but reports a fault to `onSkipped` and returns false instead of throwing. It is for data
 * that may have been written for a later version.
 */
export function passes(
  check: Check,
  value: unknown,
  path: string,
  onSkipped: (why: string) => void,
): boolean {
  try {
    check(value, path);
    return true;
  } catch (error) {
    onSkipped(messageOf(error));
    return false;
  }
}

export function isFiniteNumber(value: unknown): value is number {
  return Number.isFinite(value);
}

/** Whether a value has the model's members, each of the same type. A null in the model matches anything. */
export function hasShapeOf(model: unknown, value: unknown): boolean {
  if (typeof model !== "object") return typeof value === typeof model && !Number.isNaN(value);
  if (model === null) return true;
  if (Array.isArray(model)) return Array.isArray(value);
  if (!isObject(value)) return false;
  for (const key in model) if (!hasShapeOf(model[key as keyof object], value[key])) return false;
  return true;
}

export function must(be: string, holds: (value: unknown) => boolean): Check {
  return (value, path, code) => {
    if (holds(value)) return;
    const kind = Array.isArray(value) ? "a list" : isObject(value) && "an object";
    const shown = typeof value === "string" ? `"${value}"` : kind || value;
    refuse(path, `must be ${be}, not ${String(shown).slice(0, 80)}`, code);
  };
}

export const anything: Check = () => undefined;
export const boolean = /* @__PURE__ */ must("true or false", (value) => typeof value === "boolean");
export const text = /* @__PURE__ */ must(
  "a non-empty string",
  (value) => typeof value === "string" && !!value,
);
export const callable = /* @__PURE__ */ must("a function", (value) => typeof value === "function");
export const string = /* @__PURE__ */ must("a string", (value) => typeof value === "string");
export const object = /* @__PURE__ */ must("an object", isObject);

export function oneOf(choices: readonly unknown[]): Check {
  return must(`one of ${JSON.stringify(choices)}`, (value) => choices.includes(value));
}

export function listOf(check: Check): Check {
  return (value, path) => {
    must("a list", Array.isArray)(value, path);
    for (const [index, item] of (value as unknown[]).entries()) check(item, `${path}[${index}]`);
  };
}

export function mapOf(check: Check): Check {
  return (value, path) => {
    object(value, path);
    for (const [key, item] of Object.entries(value as object)) check(item, `${path}.${key}`);
  };
}

/** An object with these keys and no others. Any but the `required` may be absent or null. */
export function fields(checks: Record<string, Check>, ...required: string[]): Check {
  return (value, path) => {
    object(value, path);
    const given = value as Record<string, unknown>;
    const known = Object.keys(checks);
    for (const key of Object.keys(given)) {
      if (!known.includes(key)) refuse(`${path}.${key}`, `is unknown: use ${known.join(", ")}`);
    }
    for (const [key, check] of Object.entries(checks)) {
      if (given[key] != null || required.includes(key)) check(given[key], `${path}.${key}`);
    }
  };
}

/** As `fields`, but a null isn't taken for an absent key. */
export function exactly(checks: Record<string, Check>, ...required: string[]): Check {
  return (value, path) => fields(checks, ...required, ...Object.keys(value ?? {}))(value, path);
}
