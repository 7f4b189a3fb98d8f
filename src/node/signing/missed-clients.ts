/** Conditions that are well formed, and yet miss the clients that they are meant for. */
import type { Entry } from "../../core/config-studies/config-entry.js";
import type { Config } from "../../core/flags/signed-config.js";
import { coversLocale, type When } from "../../core/flags/when.js";
import { REPORTED, reportedFor } from "./locales.js";

type Engine = keyof typeof REPORTED;

function enginesOf({ browser }: When): Engine[] {
  const has = (pattern: RegExp): boolean => browser?.some((name) => pattern.test(name)) ?? true;
  return [
    ...(has(/firefox|thunderbird/) ? (["Firefox"] as const) : []),
    ...(has(/chrom|edge|opera/) ? (["Chromium"] as const) : []),
  ];
}

function* missedLocales(when: When): Generator<string> {
  const { locale: listed = [] } = when;
  const isListed = (locale: string): boolean => listed.some((tag) => coversLocale(tag, locale));
  for (const tag of listed) {
    const reports = enginesOf(when).map((engine) => ({
      engine,
      locales: reportedFor(tag, REPORTED[engine]),
    }));
    const misses = reports
      .filter(({ locales }) => locales.length && !locales.some(isListed))
      .map(({ engine, locales }) => `${engine} reports "${locales.join('" or "')}"`);
    if (misses.length) yield `locale "${tag}" misses its clients: ${misses.join(", and ")}`;
    else if (reports.length && reports.every(({ locales }) => !locales.length))
      yield `locale "${tag}" is one that ${reports.map(({ engine }) => engine).join(" and ")} can't report`;
  }
}

function* missedVersions(when: When): Generator<string> {
  for (const key of ["addonVersion", "browserVersion"] as const) {
    const { min = "" } = when[key] ?? {};
    if (min.includes("*"))
      yield `${key}.min "${min}" comes after all of those versions, and so leaves them out: use "${min.split(".*")[0]}"`;
  }
  const engines = enginesOf(when);
  for (const [key, bound] of Object.entries(when.browserVersion ?? {}) as [string, string][]) {
    const about = `browserVersion.${key} "${bound}"`;
    const major = parseInt(bound);
    if (engines.includes("Chromium") && /^\d+(\.0+)*\.0*[1-9]/.test(bound))
      yield `${about} is finer than Chromium's, which reports "${major}.0.0.0" for all of ${major}: use "${key === "min" ? major : major + 1}", or name other browsers in "browser"`;
    else if (engines.includes("Firefox") && /\db\d/.test(bound))
      yield `${about} is finer than Firefox Beta's, which reports "${major}.0" for all of its builds`;
  }
}

function* quotedTraits({ traits = {} }: When): Generator<string> {
  for (const [name, condition] of Object.entries(traits)) {
    const isQuoted = (value: unknown): boolean =>
      typeof value === "string" && /^(true|false|-?\d+)$/.test(value);
    const quoted: unknown = Array.isArray(condition) && condition.find(isQuoted);
    if (quoted)
      yield `traits.${name} has "${quoted}" in quotes, which matches only text, and not ${quoted}`;
  }
}

/** Each `when` of a config, with its path. */
export function* conditionsIn({ flags = {}, studies = {} }: Config): Generator<[string, When]> {
  for (const [name, rules] of Object.entries(flags))
    for (const [index, { when }] of rules.entries())
      if (when) yield [`config.flags.${name}[${index}].when`, when];
  for (const [name, { when, revoked }] of Object.entries(studies) as [string, Entry][])
    if (when && !revoked) yield [`config.studies.${name}.when`, when];
}

export function* missedClients(before: Config, after: Config): Generator<string> {
  // A trait may well be text, and then one warning is enough.
  const said = [...conditionsIn(before)].flatMap(([, when]) => [...quotedTraits(when)]);
  for (const [path, when] of conditionsIn(after))
    for (const miss of [...missedLocales(when), ...missedVersions(when), ...quotedTraits(when)])
      if (!said.includes(miss)) yield `${path}.${miss}`;
}
