/** The flags' live rules in plain words. */
import { hasCome, toTimestamp } from "../../../core/base/time.js";
import { flagsOf } from "../../../core/config-studies/branch-flags.js";
import type { Rule } from "../../../core/flags/flag-rules.js";
import type { Range, TraitCondition, Versions, When } from "../../../core/flags/when.js";
import { all, dateAndHour } from "../../report/words.js";
import { isReachable } from "../../signing/reachability.js";
import { quoted } from "../findings/finding.js";
import type { LiveConfig } from "../live-config.js";

const MAX_VALUE = 120;
const OR = new Intl.ListFormat("en-GB", { type: "disjunction" });

export interface RuleLine {
  text: string;
  mark?: "Kill switch" | "Forced";
}

function valueWords(value: unknown): string {
  if (typeof value === "boolean") return value ? "On" : "Off";
  const text = JSON.stringify(value);
  return `Set to ${text.length > MAX_VALUE ? `${text.slice(0, MAX_VALUE)}…` : text}`;
}

const rangeWords = ({ min, max }: Range | Versions): string =>
  [min != null && `at least ${min}`, max != null && `below ${max}`].filter(Boolean).join(" and ") ||
  "anything";

const traitWords = (condition: TraitCondition): string =>
  Array.isArray(condition)
    ? OR.format(condition.map((each) => JSON.stringify(each)))
    : rangeWords(condition as Range);

function audienceWords({ when, percent }: { when?: When; percent?: number }, now: number): string {
  const { browser, locale, addonVersion, browserVersion, traits, from, until } = when ?? {};
  const conditions = [
    browser && `browser is ${OR.format(browser)}`,
    locale && `language is ${OR.format(locale)}`,
    addonVersion && `add-on version is ${rangeWords(addonVersion)}`,
    browserVersion && `browser version is ${rangeWords(browserVersion)}`,
    ...Object.entries(traits ?? {}).map(
      ([name, condition]) => `${name} is ${traitWords(condition)}`,
    ),
  ].filter((each) => typeof each === "string");
  const share =
    (percent ?? 100) < 100 ? `${percent}% of users` : conditions.length ? "users" : "everyone";
  return [
    conditions.length ? `${share} whose ${all(conditions)}` : share,
    toTimestamp(from) > now && `from ${dateAndHour(toTimestamp(from))}`,
    until != null && `until ${dateAndHour(toTimestamp(until))}`,
  ]
    .filter(Boolean)
    .join(", ");
}

/** In the order in which they decide: forced rules, studies, and then the other rules. */
function linesOf(flag: string, { flags, running }: LiveConfig, now: number): RuleLine[] {
  const given = Object.hasOwn(flags, flag) ? flags[flag]! : [];
  const live = given.filter(({ when }) => !hasCome(when?.until, now));
  const rules = [...live.filter(({ force }) => force), ...live.filter(({ force }) => !force)];
  const lineOf = (rule: Rule): RuleLine => {
    const waits = isReachable(rule, rules.slice(0, rules.indexOf(rule)))
      ? ""
      : " It decides for nobody while the rules above stand.";
    const audience = audienceWords(rule, now);
    const isRest =
      audience === "everyone" &&
      !waits &&
      (rule !== rules[0] || (!rule.force && studies.length > 0));
    const text = `${valueWords(rule.value)} for ${isRest ? "everyone else" : audience}.${waits}`;
    // A rule that forces a feature on is seldom a kill switch.
    return {
      text,
      mark: rule.force ? (rule.value === true ? "Forced" : "Kill switch") : undefined,
    };
  };
  const studies = [...running]
    .filter(([, entry]) => flagsOf(entry.weightedVariations ?? []).includes(flag))
    .map(([name, entry]) => ({
      text: `Set by the study ${quoted(name)}, which ${entry.paused ? "takes nobody new" : `is open to ${audienceWords(entry, now)}`}.`,
    }));
  const isForAll = !isReachable({ value: null, when: { from: now } }, rules);
  const lines = [
    ...rules.filter(({ force }) => force).map(lineOf),
    ...studies,
    ...rules.filter(({ force }) => !force).map(lineOf),
  ];
  return isForAll
    ? lines
    : [...lines, { text: `${lines.length ? "Everyone else" : "Everyone"} has the default.` }];
}

/** By flag, those with a kill switch first. */
export function ruleLinesOf(live: LiveConfig, now: number): [flag: string, RuleLine[]][] {
  const inStudies = [...live.running.values()].flatMap((entry) =>
    flagsOf(entry.weightedVariations ?? []),
  );
  const isKilled = ([, lines]: [string, RuleLine[]]): number =>
    +lines.some(({ mark }) => mark === "Kill switch");
  return [...new Set([...Object.keys(live.flags), ...inStudies])]
    .sort()
    .map((flag): [string, RuleLine[]] => [flag, linesOf(flag, live, now)])
    .sort((a, b) => isKilled(b) - isKilled(a));
}
