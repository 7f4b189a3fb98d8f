/** Holds a config against the flags' defaults of each release in the field. */
import { closest } from "fastest-levenshtein";
import { isSameJson, type Json } from "../../core/base/json.js";
import { mapOf, passes } from "../../core/base/validate.js";
import { checkAgainstDefaults, flagsOf } from "../../core/config-studies/branch-flags.js";
import type { Entry } from "../../core/config-studies/config-entry.js";
import { fitsDefault, typeOf } from "../../core/flags/decide-value.js";
import { checkValue, checkValueFor, type Rule } from "../../core/flags/flag-rules.js";
import type { Config } from "../../core/flags/signed-config.js";
import { readSource } from "./files.js";

export interface Release {
  /** Of its `--defaults` file. */
  path: string;
  defaults: Record<string, Json>;
}

export function readRelease(path: string): Release {
  const defaults = readSource(path);
  mapOf(checkValue)(defaults, path);
  return { path, defaults: defaults as Release["defaults"] };
}

const having = (releases: Release[], ...flags: string[]): Release[] =>
  releases.filter(({ defaults }) => flags.every((flag) => Object.hasOwn(defaults, flag)));

function unknownFlag(name: string, path: string, releases: Release[]): string {
  const names = releases.flatMap(({ defaults }) => Object.keys(defaults));
  const nearest = names.length ? `; the nearest is "${closest(name, names)}"` : "";
  return `${path} is not in the defaults: no release reads it, so rename or remove it${nearest}`;
}

/** Why the first release skips something, if all of them do. */
function whyAllSkip(releases: Release[], check: (release: Release) => void): string[] {
  const reasons: string[] = [];
  const isRead = releases.some((release) =>
    passes(
      () => check(release),
      undefined,
      "",
      (why) => reasons.push(why),
    ),
  );
  return isRead ? [] : reasons.slice(0, 1);
}

function unreadRules(name: string, rules: readonly Rule[], releases: Release[]): string[] {
  const path = `config.flags.${name}`;
  const readers = having(releases, name);
  if (!readers.length) return [unknownFlag(name, path, releases)];
  return rules.flatMap(({ value }, index) =>
    whyAllSkip(readers, ({ defaults }) =>
      checkValueFor(defaults[name])(value, `${path}[${index}].value`),
    ),
  );
}

function unreadStudy(name: string, entry: Entry, releases: Release[]): string[] {
  const { weightedVariations: branches, revoked } = entry;
  if (!branches || revoked) return [];
  const path = `config.studies.${name}.weightedVariations`;
  const flags = flagsOf(branches);
  const unknown = flags.filter((flag) => !having(releases, flag).length);
  if (unknown.length)
    return unknown.map((flag) => unknownFlag(flag, `${path}[0].flags.${flag}`, releases));
  const readers = having(releases, ...flags);
  if (!readers.length) return [`${path} has flags that no one release has together`];
  return whyAllSkip(readers, ({ defaults }) => checkAgainstDefaults(branches, defaults, path));
}

/** The rules and the whole studies that every release would skip. With no releases, nothing is known. */
export function unreadParts({ flags = {}, studies = {} }: Config, releases: Release[]): string[] {
  if (!releases.length) return [];
  return [
    ...Object.entries(flags).flatMap(([name, rules]) => unreadRules(name, rules, releases)),
    ...Object.entries(studies).flatMap(([name, entry]) => unreadStudy(name, entry, releases)),
  ];
}

/** The flags and the studies that differ from the previous file's. */
export function editedPart(before: Config, after: Config): Config {
  const edited = <T>(
    old: object = {},
    now: Readonly<Record<string, T>> = {},
  ): Record<string, T> => {
    const earlier = new Map(Object.entries(old));
    return Object.fromEntries(
      Object.entries(now).filter(([name, part]) => !isSameJson(part, earlier.get(name))),
    );
  };
  return {
    flags: edited(before.flags, after.flags),
    studies: edited(before.studies, after.studies),
  };
}

/** The rules that a release skips although it has the flag. */
export function* partlyRead({ flags = {} }: Config, releases: Release[]): Generator<string> {
  for (const [name, rules] of Object.entries(flags))
    for (const { path, defaults } of having(releases, name))
      for (const [index, { value }] of rules.entries())
        if (!fitsDefault(value, defaults[name]!))
          yield `the release with ${path} skips config.flags.${name}[${index}], as its default has the type ${typeOf(defaults[name])}`;
}
