/** What `sign` asks of a config. A client skips a mistake quietly, so here each is refused. */
import { StudyError } from "../../core/base/errors.js";
import { isObject } from "../../core/base/json.js";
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
import { checkPollMinutes, type Config } from "../../core/flags/signed-config.js";
import { checkRule, checkRuleList, type Rule } from "../../core/flags/flag-rules.js";
import type { When } from "../../core/flags/when.js";
import { checkSomeWeight, warnOfUnknownBranches } from "../../core/setup/amendments.js";
import {
  checkEntry,
  MAX_WHOLE_STUDIES,
  type Entry,
} from "../../core/config-studies/config-entry.js";
import { name as studyName } from "../../core/setup/check-branches.js";
import { prefIdOf } from "../../core/study/qa-prefs.js";
import { isAmong } from "./kill-switches.js";
import { BROWSERS, isReachable } from "./reachability.js";

export const LOCALE = /^[A-Za-z]{2,3}([-_][A-Za-z0-9]+)*$/;
export const VERSION = /^\d[\w+-]*(\.(\d[\w+-]*|\*))*$/;

const like = (pattern: RegExp, be: string): Check =>
  must(be, (value) => pattern.test(value as string));

/** A client would take these for a browser, a locale or a version that it isn't, and say nothing. */
function checkSpelling({ browser = [], locale = [], ...rest }: When = {}, path: string): void {
  listOf(oneOf(BROWSERS))(browser, `${path}.when.browser`);
  listOf(like(LOCALE, 'a language tag, like "de" or "pt-BR"'))(locale, `${path}.when.locale`);
  for (const key of ["addonVersion", "browserVersion"] as const)
    mapOf(like(VERSION, 'a version, like "3.2.4"'))(rest[key] ?? {}, `${path}.when.${key}`);
}

/** @param published The flag's rules in the previous file. */
function checkReach(rules: Rule[], index: number, path: string, published: readonly Rule[]): void {
  const rule = rules[index]!;
  if (!isReachable(rule, []))
    refuse(`${path}.when`, "can never hold: fill its empty list, or end its range after its start");
  const peers = rules.slice(0, index).filter(({ force }) => !force === !rule.force);
  if (isReachable(rule, peers)) return;
  // A new kill switch may stand above a forced rule, which then waits to be resumed. If it is the lower
  // one that looks like the kill switch, the edit would do nothing.
  const isPublished = (one: Rule): boolean => isAmong(one, published);
  const isForAll = !Object.keys(rule.when ?? {}).length && (rule.percent ?? 100) === 100;
  const isSwitchedOff = rule.value === true && peers.every(({ value }) => value === false);
  const mayWait = isPublished(rule) || isSwitchedOff || !(isForAll || peers.every(isPublished));
  if (rule.force && mayWait) return;
  const mend = rule.force
    ? "move it up if it is the kill switch, and otherwise narrow them or remove it"
    : "move it up, narrow them, or remove it";
  refuse(path, `can never be reached, as the rules above it take all its clients: ${mend}`);
}

function checkFlag(name: string, given: unknown, published: readonly Rule[] = []): void {
  const path = `config.flags.${name}`;
  checkRuleList(given, path);
  const rules = given as Rule[];
  listOf(checkRule(null))(rules, path);
  for (const [index, { when }] of rules.entries()) {
    checkSpelling(when, `${path}[${index}]`);
    checkReach(rules, index, `${path}[${index}]`, published);
  }
}

function checkStudy(entry: Entry, path: string): void {
  checkEntry(entry, path);
  const { when, weightedVariations: branches } = entry;
  checkSpelling(when, path);
  checkReach([{ value: null, when }], 0, path, []);
  checkSomeWeight(entry, path);
  // What a client only warns of is a mistake here.
  if (branches)
    warnOfUnknownBranches(branches, entry, path, (why) => {
      throw new StudyError("bad-setup", why);
    });
}

function checkStudies(studies: Record<string, Entry>): void {
  const whole = new Map<string, string>();
  for (const [name, entry] of Object.entries(studies)) {
    const path = `config.studies.${name}`;
    studyName(name, "each key of config.studies");
    checkStudy(entry, path);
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

/**
 * Throws for the first mistake. The result is what is signed, less its sequence.
 * @param published The config that it replaces.
 */
export function checkConfig(
  given: unknown,
  published: Config = {},
): Config & Required<Pick<Config, "flags">> {
  if (isObject(given) && "sequence" in given)
    refuse("config.sequence", "is stamped by sign: remove it");
  const keys = { $schema: string, flags: object, studies: object, pollMinutes: checkPollMinutes };
  exactly(keys)(given, "config");
  const { flags = {}, studies, pollMinutes } = given as Config;
  const before = new Map(Object.entries(published.flags ?? {}));
  for (const [name, rules] of Object.entries(flags)) checkFlag(name, rules, before.get(name));
  checkStudies(studies ?? {});
  return { flags, ...(studies && { studies }), ...(pollMinutes && { pollMinutes }) };
}
