/** A flag's rules: their format, and which of them match a client. */
import { isObject, type Json } from "../base/json.js";
import { toTimestamp } from "../base/time.js";
import { boolean, exactly, isFiniteNumber, must, passes, type Check } from "../base/validate.js";
import { fitsDefault, typeOf, type Choice } from "./decide-value.js";
import { checkPercent, isInShare } from "./percent.js";
import { checkWhen, matchesWhen, type Client, type When } from "./when.js";

/** Far below the depth at which a browser's copying of a value overflows its stack. */
export const MAX_VALUE_DEPTH = 64;

export interface Rule {
  readonly value: Json;
  readonly when?: When;
  /** From 0 to 100, in steps of 0.01. Default: 100. */
  readonly percent?: number;
  /** Puts it before every rule that isn't forced. */
  readonly force?: boolean;
}

function isJson(value: unknown, depth = 0): boolean {
  const isPlain = isObject(value) && Object.prototype.toString.call(value) === "[object Object]";
  if (isPlain || Array.isArray(value))
    return depth < MAX_VALUE_DEPTH && Object.values(value).every((each) => isJson(each, depth + 1));
  return isFiniteNumber(value) || ["null", "string", "boolean"].includes(typeOf(value));
}

export const checkValue = must(`JSON of up to ${MAX_VALUE_DEPTH} levels`, (value) => isJson(value));

/** @param fallback The flag's default, whose type the value must have. Null takes any. */
export function checkValueFor(fallback: Json = null): Check {
  const fits = must(`of its default's type, ${typeOf(fallback)}`, (value) =>
    fitsDefault(value, fallback),
  );
  return (given, path) => {
    checkValue(given, path);
    fits(given, path);
  };
}

export function checkRule(fallback: Json): Check {
  const value = checkValueFor(fallback);
  return exactly({ value, when: checkWhen, percent: checkPercent, force: boolean }, "value");
}

export const checkRuleList = must('a list of rules, like [{ "value": true }]', Array.isArray);

/**
 * The rules that match this client, the forced ones first. `from` and `until` are left unchecked, so that
 * a page can check them by itself. `rules` may be any JSON: what isn't understood is skipped.
 */
export function choicesFor(
  { name, fallback, rules }: { name: string; fallback: Json; rules: unknown },
  client: Client & { id: string },
  onSkipped: (why: string) => void,
): Choice[] {
  const path = `config.flags.${name}`;
  if (!passes(checkRuleList, rules, path, onSkipped)) return [];
  const check = checkRule(fallback);
  const [forced, others]: [Choice[], Choice[]] = [[], []];
  for (const [index, rule] of (rules as Rule[]).entries()) {
    if (!passes(check, rule, `${path}[${index}]`, onSkipped)) continue;
    const { value, when = {}, percent = 100, force } = rule;
    if (!matchesWhen(when, client, onSkipped) || !isInShare(percent, name, client.id)) continue;
    const [from, until] = [when.from, when.until].map((time) =>
      time === undefined ? time : toTimestamp(time),
    );
    const reason = force ? "forced" : "rule";
    (force ? forced : others).push({ value, reason, rule: index, from, until });
  }
  const choices = [...forced, ...others];
  const lasting = choices.findIndex(({ from, until }) => (from ?? until) === undefined);
  return lasting < 0 ? choices : choices.slice(0, lasting + 1);
}
