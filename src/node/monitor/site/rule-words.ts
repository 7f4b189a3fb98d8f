/** The flags' live rules in plain words. */
import { union } from "../../../core/base/lists.js";
import { hasCome, toTimestamp } from "../../../core/base/time.js";
import type { Entry } from "../../../core/config-studies/config-entry.js";
import type { Rule } from "../../../core/flags/flag-rules.js";
import type { Range, TraitCondition, Versions, When } from "../../../core/flags/when.js";
import { all, dateAndHour } from "../../report/words.js";
import { rulesOf } from "../../signing/kill-switches.js";
import { flagsIn } from "../../signing/outlook.js";
import { isReachable, overlap } from "../../signing/reachability.js";
import { quoted } from "../findings/finding.js";
import type { LiveConfig } from "../live-config.js";
import { isForcedOff } from "../study-state.js";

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

function markOf({ force, value, percent, when }: Rule, now: number): RuleLine["mark"] {
  if (!force) return undefined;
  const isInForce = percent !== 0 && !(toTimestamp(when?.from) > now);
  // A rule that forces a feature on is seldom a kill switch.
  return isInForce && value !== true ? "Kill switch" : "Forced";
}

/** @param isFirst Whether no study comes before it either. */
function ruleLine(rule: Rule, above: Rule[], isFirst: boolean, now: number): RuleLine {
  const [mark, audience, value] = [
    markOf(rule, now),
    audienceWords(rule, now),
    valueWords(rule.value),
  ];
  if (!isReachable(rule, above))
    return {
      mark,
      text: `${value} for ${audience}. It decides for nobody while the rules above stand.`,
    };
  if (audience === "everyone")
    return { mark, text: `${value} for ${isFirst ? "everyone" : "everyone else"}.` };
  // The shares of one flag all begin with the same users.
  const isShare = ({ percent }: Rule): boolean => (percent ?? 100) < 100;
  const isNested =
    isShare(rule) && above.some((each) => isShare(each) && overlap(each.when, rule.when));
  return {
    mark,
    text: `${value} for ${audience}${isNested ? ", less the share that a rule above takes" : ""}.`,
  };
}

function studyLine(name: string, entry: Entry, live: LiveConfig, now: number): RuleLine {
  if (isForcedOff(entry, live, now))
    return { text: `The study ${quoted(name)} is switched off by a forced rule.` };
  const isClosed = entry.paused || entry.percent === 0 || hasCome(entry.when?.until, now);
  return {
    text: `Set by the study ${quoted(name)}, which ${isClosed ? "takes nobody new" : `is open to ${audienceWords(entry, now)}`}.`,
  };
}

/** In the order in which they decide: forced rules, studies, and then the other rules. */
function linesOf(flag: string, live: LiveConfig, now: number): RuleLine[] {
  const current = rulesOf(live, flag).filter(({ when }) => !hasCome(when?.until, now));
  const forced = current.filter(({ force }) => force);
  const rules = [...forced, ...current.filter(({ force }) => !force)];
  const studies = [...live.running]
    .filter(([, entry]) => flagsIn(entry).includes(flag))
    .map(([name, entry]) => studyLine(name, entry, live, now));
  const lines = rules
    .map((rule, index) =>
      ruleLine(rule, rules.slice(0, index), !index && (!!rule.force || !studies.length), now),
    )
    .toSpliced(forced.length, 0, ...studies);
  const isForAll = !isReachable({ value: null, when: { from: now } }, rules);
  return isForAll
    ? lines
    : [...lines, { text: `${lines.length ? "Everyone else" : "Everyone"} has the default.` }];
}

/** By flag, those with a kill switch first. */
export function ruleLinesOf(live: LiveConfig, now: number): [flag: string, RuleLine[]][] {
  const inStudies = [...live.running.values()].flatMap(flagsIn);
  const isKilled = ([, lines]: [string, RuleLine[]]): number =>
    +lines.some(({ mark }) => mark === "Kill switch");
  return union(Object.keys(live.flags), inStudies)
    .sort()
    .map((flag): [string, RuleLine[]] => [flag, linesOf(flag, live, now)])
    .sort((a, b) => isKilled(b) - isKilled(a));
}
