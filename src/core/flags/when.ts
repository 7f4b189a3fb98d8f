/**
 * The `when` of a rule or a study: which clients it is for, and for how long.
 *
 * A new condition goes into `When`, `checkWhen` and `matchesWhen` here, and also into:
 * - `Client` here, if it needs a new fact. addon/flags/evaluator.ts gathers the facts: the browser's come
 *   from addon/browser/read-environment.ts, and in tests from node/testing/simulated-client.ts;
 * - node/signing/schema.ts: the JSON schema for editors;
 * - node/signing/reach.ts: `factsOf`, from which `sign` finds rules that no client reaches;
 * - node/signing/check-config.ts: `checkSpelling`, if its values can be misspelt;
 * - the table of conditions in docs/flags.md, and test/api-report.txt.
 *
 * `matchesWhen` doesn't test the time. A condition on that goes wherever `when.from` is read.
 */
import { timestamp } from "../base/common-checks.js";
import { isNamed, type Environment } from "../base/environment.js";
import { exactly, isFiniteNumber, listOf, mapOf, must, text } from "../base/validate.js";
import { isWithin } from "../base/versions.js";

export type Trait = string | number | boolean;

/** A range of versions, which includes `min` and excludes `max`. */
export interface Versions {
  readonly min?: string;
  readonly max?: string;
}

/** Every key must hold. */
export interface When {
  readonly browser?: readonly string[];
  readonly locale?: readonly string[];
  readonly addonVersion?: Versions;
  readonly browserVersion?: Versions;
  readonly traits?: Readonly<Record<string, readonly Trait[]>>;
  readonly from?: string | number;
  readonly until?: string | number;
}

/** The facts about a client that `when` is checked against. None of them is ever sent. */
export interface Client extends Pick<Environment, "name" | "brand" | "version" | "locale"> {
  addonVersion: string;
  traits: Record<string, Trait>;
}

export const isTrait = (value: unknown): value is Trait =>
  typeof value === "string" || typeof value === "boolean" || isFiniteNumber(value);

const version = must(
  'a version in quotes, like "3.2"',
  (value) => typeof value === "string" && /^\d/.test(value),
);
const versions = exactly({ min: version, max: version });

export const checkWhen = exactly({
  browser: listOf(text),
  locale: listOf(text),
  addonVersion: versions,
  browserVersion: versions,
  traits: mapOf(listOf(must("a string, a number, true or false", isTrait))),
  from: timestamp,
  until: timestamp,
});

const subtags = (locale: string): string => `${locale.toLowerCase().replaceAll("_", "-")}-`;

/** `de` covers `de` and `de-AT`, but not `del`. */
export const coversLocale = (listed: string, locale: string): boolean =>
  subtags(locale).startsWith(subtags(listed));

/** Whether the conditions hold, apart from `from` and `until`. */
export function matchesWhen(when: When, client: Client): boolean {
  const { browser, locale, addonVersion = {}, browserVersion, traits = {} } = when;
  // Any other name comes from a renamed build of Firefox, which has Firefox's bugs and so counts as Firefox.
  const name = /^(chromium|safari|thunderbird|)$/.test(client.name) ? client.name : "firefox";
  return (
    (!browser || isNamed({ ...client, name }, browser)) &&
    (!locale || locale.some((listed) => coversLocale(listed, client.locale))) &&
    isWithin(client.addonVersion, addonVersion) &&
    (!browserVersion || (!!client.version && isWithin(client.version, browserVersion))) &&
    Object.entries(traits).every(([trait, values]) => values.includes(client.traits[trait]!))
  );
}
