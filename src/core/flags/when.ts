/**
 * The `when` of a rule or a study: which clients it is for, and for how long.
 *
 * A new condition goes into `When`, `checkWhen` and `matchesWhen` here, and also into:
 * - `Client` here, if it needs a new fact. addon/flags/evaluator.ts gathers the facts: the browser's come
 *   from addon/browser/read-environment.ts, and in tests from node/testing/simulated-client.ts;
 * - node/signing/schema.ts: the JSON schema for editors;
 * - node/signing/reachability.ts: `factsOf`, from which `sign` finds rules that no client reaches;
 * - node/signing/check-config.ts: `checkSpelling`, if its values can be misspelt;
 * - node/signing/missed-clients.ts, if a value can be one that no browser reports;
 * - the table of conditions in docs/flags.md, and test/api-report.txt.
 *
 * `matchesWhen` doesn't test the time. A condition on that goes wherever `when.from` is read.
 */
import { timestamp } from "../base/common-checks.js";
import { isNamed, type BrowserFacts } from "../base/environment.js";
import { isObject } from "../base/json.js";
import { exactly, isFiniteNumber, listOf, mapOf, must, text } from "../base/validate.js";
import { isWithin } from "../base/versions.js";

export type Trait = string | number | boolean;

/** A range of versions, which includes `min` and excludes `max`. */
export interface Versions {
  readonly min?: string;
  readonly max?: string;
}

/** A range of numbers, which includes `min` and excludes `max`. */
export interface Range {
  readonly min?: number;
  readonly max?: number;
}

/** The values that are in, or a range of them. */
export type TraitCondition = readonly Trait[] | Range;

/** Every key must hold. */
export interface When {
  readonly browser?: readonly string[];
  readonly locale?: readonly string[];
  readonly addonVersion?: Versions;
  readonly browserVersion?: Versions;
  readonly traits?: Readonly<Record<string, TraitCondition>>;
  readonly from?: string | number;
  readonly until?: string | number;
}

/** The facts about a client that `when` is checked against. None of them is ever sent. */
export interface Client extends BrowserFacts {
  addonVersion: string;
  traits: Record<string, Trait | Trait[]>;
}

export const isTrait = (value: unknown): value is Trait =>
  typeof value === "string" || typeof value === "boolean" || isFiniteNumber(value);

const version = must(
  'a version in quotes, like "3.2"',
  (value) => typeof value === "string" && /^\d/.test(value),
);
const versions = exactly({ min: version, max: version });

const number = must("a number", isFiniteNumber);
const range = exactly({ min: number, max: number });
const values = listOf(must("a string, a number, true or false", isTrait));

export const checkWhen = exactly({
  browser: listOf(text),
  locale: listOf(text),
  addonVersion: versions,
  browserVersion: versions,
  traits: mapOf((given, path) => (isObject(given) ? range : values)(given, path)),
  from: timestamp,
  until: timestamp,
});

const subtags = (locale: string): string => `${locale.toLowerCase().replaceAll("_", "-")}-`;

/** `pt` covers `pt` and `pt-BR`, but not `pta`. */
export const coversLocale = (listed: string, locale: string): boolean =>
  subtags(locale).startsWith(subtags(listed));

/** Whether one value of a trait meets the condition. */
export function admitsTrait(condition: TraitCondition, value: unknown): boolean {
  if (Array.isArray(condition)) return condition.includes(value);
  const { min = -Infinity, max = Infinity } = condition as Range;
  return isFiniteNumber(value) && min <= value && value < max;
}

/** A trait that is a list matches if any of its members does. */
function matchesTrait(
  [name, condition]: [string, TraitCondition],
  { traits }: Client,
  warn?: (message: string) => void,
): boolean {
  const own = Object.hasOwn(traits, name) ? [traits[name]].flat() : [];
  const types = Array.isArray(condition) ? condition.map((each) => typeof each) : ["number"];
  if (own.length && !own.some((each) => types.includes(typeof each)))
    warn?.(
      `the trait ${name} is a ${typeof own[0]}, so ${JSON.stringify(condition)} never matches`,
    );
  return own.some((each) => admitsTrait(condition, each));
}

/** Firefox Nightly's `160.0a1` counts as `160`, unless the range itself names such a version. */
const isBrowserWithin = (version: string, range: Versions): boolean =>
  !!version &&
  isWithin(
    /[a-z]/i.test(Object.values(range).join()) ? version : version.split(/[a-z]/)[0]!,
    range,
  );

/**
 * Whether the conditions hold, apart from `from` and `until`.
 * @param warn Is told of a condition on a trait that has another type.
 */
export function matchesWhen(when: When, client: Client, warn?: (message: string) => void): boolean {
  const { browser, locale, addonVersion = {}, browserVersion, traits = {} } = when;
  // Any other name comes from a renamed build of Firefox, which has Firefox's bugs and so counts as Firefox.
  const name = /^(chromium|safari|thunderbird|)$/.test(client.name) ? client.name : "firefox";
  return (
    (!browser || isNamed({ ...client, name }, browser)) &&
    (!locale || locale.some((listed) => coversLocale(listed, client.locale))) &&
    isWithin(client.addonVersion, addonVersion) &&
    (!browserVersion || isBrowserWithin(client.version, browserVersion)) &&
    Object.entries(traits).every((trait) => matchesTrait(trait, client, warn))
  );
}
