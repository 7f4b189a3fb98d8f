/** What `sign` asks of a config. A client skips a mistake quietly, so here each is refused. */
import { closest } from "fastest-levenshtein";
import { isObject, type Json } from "../../core/base/json.js";
import {
  exactly,
  listOf,
  mapOf,
  must,
  object,
  oneOf,
  refuse,
  string,
  type Check,
} from "../../core/base/validate.js";
import type { Config } from "../../core/flags/signed-config.js";
import { checkRule, checkRuleList, checkValue, type Rule } from "../../core/flags/flag-rules.js";
import type { When } from "../../core/flags/when.js";
import { checkSomeWeight } from "../../core/setup/amendments.js";
import { checkAgainstDefaults, flagsOf } from "../../core/config-studies/branch-flags.js";
import {
  checkEntry,
  MAX_WHOLE_STUDIES,
  type Entry,
} from "../../core/config-studies/config-entry.js";
import { name as studyName } from "../../core/setup/check-branches.js";
import { prefIdOf } from "../../core/study/qa-prefs.js";
import { BROWSERS, isReachable } from "./reachability.js";

export type Defaults = Record<string, Json>;

export function checkDefaults(defaults: unknown, path: string): Defaults {
  mapOf(checkValue)(defaults, path);
  return defaults as Defaults;
}

export const LOCALE = /^[A-Za-z]{2,3}([-_][A-Za-z0-9]+)*$/;
export const VERSION = /^\d[\w+-]*(\.(\d[\w+-]*|\*))*$/;

const like = (pattern: RegExp, be: string): Check =>
  must(be, (value) => pattern.test(value as string));

/** A client would take these for a browser, a locale or a version that it isn't, and say nothing. */
function checkSpelling({ browser = [], locale = [], ...rest }: When = {}, path: string): void {
  listOf(oneOf(BROWSERS))(browser, `${path}.when.browser`);
  listOf(like(LOCALE, 'a language tag, like "de" or "de-AT"'))(locale, `${path}.when.locale`);
  for (const key of ["addonVersion", "browserVersion"] as const)
    mapOf(like(VERSION, 'a version, like "3.2.4"'))(rest[key] ?? {}, `${path}.when.${key}`);
}

function checkReach(rules: Rule[], index: number, path: string): void {
  const rule = rules[index]!;
  const before = rules.slice(0, index).filter((each) => each.force || !rule.force);
  if (!isReachable(rule, []))
    refuse(`${path}.when`, "can never hold: fill its empty list, or end its range after its start");
  if (!isReachable(rule, before)) {
    const mend = "move it up, narrow them, or remove it";
    refuse(path, `can never be reached, as the rules above it take all its clients: ${mend}`);
  }
}

function checkName(name: string, path: string, defaults: Defaults | undefined): void {
  if (!defaults || Object.hasOwn(defaults, name)) return;
  const names = Object.keys(defaults);
  const nearest = names.length ? `; the nearest is "${closest(name, names)}"` : "";
  refuse(path, `is not in the defaults: rename or remove it${nearest}`);
}

function checkFlag(name: string, given: unknown, defaults: Defaults | undefined): void {
  const path = `config.flags.${name}`;
  checkName(name, path, defaults);
  checkRuleList(given, path);
  const rules = given as Rule[];
  listOf(checkRule(defaults?.[name]))(rules, path);
  for (const [index, { when }] of rules.entries()) {
    checkSpelling(when, `${path}[${index}]`);
    checkReach(rules, index, `${path}[${index}]`);
  }
}

function checkStudy(entry: Entry, path: string, defaults: Defaults | undefined): void {
  checkEntry(entry, path);
  const { when, weightedVariations: branches } = entry;
  checkSpelling(when, path);
  checkReach([{ value: null, when }], 0, path);
  checkSomeWeight(entry, path);
  if (!branches) return;
  const branch = oneOf(branches.map(({ name }) => name));
  for (const key of ["weights", "values"] as const)
    for (const name of Object.keys(entry[key] ?? {})) branch(name, `each key of ${path}.${key}`);
  const at = `${path}.weightedVariations`;
  for (const name of flagsOf(branches)) checkName(name, `${at}[0].flags.${name}`, defaults);
  if (defaults) checkAgainstDefaults(branches, defaults, at);
}

function checkStudies(studies: Record<string, Entry>, defaults: Defaults | undefined): void {
  const whole = new Map<string, string>();
  for (const [name, entry] of Object.entries(studies)) {
    const path = `config.studies.${name}`;
    studyName(name, "each key of config.studies");
    checkStudy(entry, path, defaults);
    if (!entry.weightedVariations || entry.revoked) continue;
    const twin = whole.get(prefIdOf(name));
    if (twin) refuse(path, `would share its prefs with "${twin}": rename it`);
    if (whole.set(prefIdOf(name), name).size > MAX_WHOLE_STUDIES)
      refuse(
        "config.studies",
        `may start ${MAX_WHOLE_STUDIES} studies: remove those that are over`,
      );
  }
}

/** Throws for the first mistake. The result is what is signed, less its sequence. */
export function checkConfig(
  given: unknown,
  defaults?: Defaults,
): Config & Required<Pick<Config, "flags">> {
  if (isObject(given) && "sequence" in given)
    refuse("config.sequence", "is stamped by sign: remove it");
  exactly({ $schema: string, flags: object, studies: object })(given, "config");
  const { flags = {}, studies } = given as Config;
  for (const [name, rules] of Object.entries(flags)) checkFlag(name, rules, defaults);
  checkStudies(studies ?? {}, defaults);
  return { flags, ...(studies && { studies }) };
}

/** What is no mistake, but may surprise. */
export function* remarksOn({ flags = {} }: Config): Generator<string> {
  for (const [name, rules] of Object.entries(flags)) {
    const forced = rules.filter(({ force }) => force);
    // That is how a kill switch leaves a rollout in place, to be resumed.
    for (const [index, rule] of rules.entries())
      if (!rule.force && !isReachable(rule, forced))
        yield `config.flags.${name}[${index}] decides for nobody while the forced rule below it stands`;
  }
}
