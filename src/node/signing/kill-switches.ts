/** Whom a forced rule doesn't reach, and which earlier ones a config lifts. */
import { isObject, isSameJson } from "../../core/base/json.js";
import { hasCome, toTimestamp } from "../../core/base/time.js";
import type { Entry } from "../../core/config-studies/config-entry.js";
import type { Rule } from "../../core/flags/flag-rules.js";
import type { Config } from "../../core/flags/signed-config.js";
import { amendVariations } from "../../core/setup/amendments.js";
import { isReachable, overlap } from "./reachability.js";

/** The same rule, with the time that has passed left out. */
const fromNowOn = (rule: Rule, now: number): Rule => ({
  ...rule,
  when: { ...rule.when, from: Math.max(now, toTimestamp(rule.when?.from ?? 0)) },
});

function audienceOf({ when = {}, percent = 100 }: Rule): string {
  const share = percent < 100 ? `${percent}% of ` : "";
  return (
    share + (Object.keys(when).length ? `the clients with ${JSON.stringify(when)}` : "all clients")
  );
}

const shown = ({ value }: Rule): string => JSON.stringify(value).slice(0, 80);
export const isAmong = (rule: Rule, rules: readonly Rule[]): boolean =>
  rules.some((each) => isSameJson(each, rule));
export const rulesOf = ({ flags = {} }: Config, name: string): readonly Rule[] =>
  Object.hasOwn(flags, name) ? flags[name]! : [];

/** Whether a forced rule gives some of this rule's clients another value. */
const isRival = (rival: Rule, rule: Rule, now: number): boolean =>
  !!rival.force && !isSameJson(rival.value, rule.value) && haveClientInCommon(rival, rule, now);

/** Whether the edit adds a forced rule or a revocation, and so may be urgent. */
export function addsKillSwitch(before: Config, after: Config): boolean {
  const wasRevoked = (name: string): unknown => (before.studies?.[name] as Entry)?.revoked;
  return (
    Object.entries(after.flags ?? {}).some(([name, rules]) =>
      rules.some((rule) => rule.force && !isAmong(rule, rulesOf(before, name))),
    ) ||
    Object.entries(after.studies ?? {}).some(
      ([name, entry]) => (entry as Entry).revoked && !wasRevoked(name),
    )
  );
}

/** What a hurried author may have overlooked in a new forced rule. */
function* ownLimits({ percent = 100, when = {} }: Rule, now: number): Generator<string> {
  const from = toTimestamp(when.from);
  if (percent < 100) yield `reaches only ${percent}% of its clients`;
  if (from > now) yield `begins only at ${new Date(from).toISOString()}`;
  if (Object.values(when.traits ?? {}).some(isObject))
    yield "doesn't reach add-ons whose webext-study is from before ranges in traits: they skip it";
}

/** Whom each forced rule doesn't reach, and the other rules that the forced ones leave nobody for. */
export function* limitsOfRules(before: Config, after: Config, now: number): Generator<string> {
  for (const [name, rules] of Object.entries(after.flags ?? {})) {
    const forced = rules.filter(({ force }) => force);
    for (const [index, rule] of rules.entries()) {
      const [path, above] = [`config.flags.${name}[${index}]`, rules.slice(0, index)];
      if (!rule.force) {
        // That is how a kill switch leaves a rollout in place, to be resumed.
        if (!isReachable(rule, [...forced, ...above]))
          yield `${path} decides for nobody while a forced rule comes before it`;
        continue;
      }
      // The first forced rule that matches decides.
      for (const [place, rival] of above.entries())
        if (isRival(rival, rule, now))
          yield `${path} is forced, but doesn't reach ${audienceOf(rival)}: the forced rule [${place}] gives them ${shown(rival)}. If it is a kill switch, put it first`;
      if (!isAmong(rule, rulesOf(before, name)))
        for (const limit of ownLimits(rule, now)) yield `${path} is forced, but ${limit}`;
    }
  }
}

/** Whether some client matches both rules at some time from now on. */
function haveClientInCommon(first: Rule, second: Rule, now: number): boolean {
  const rules = [first, second].map((rule) => fromNowOn(rule, now));
  const start = Math.max(...rules.map(({ when }) => when!.from as number));
  return (
    rules.every(({ when, percent }) => percent !== 0 && !hasCome(when!.until, start)) &&
    overlap(first.when, second.when)
  );
}

function* liftedRules(
  name: string,
  old: readonly Rule[],
  rules: readonly Rule[],
  now: number,
): Generator<string> {
  for (const [index, rule] of old.entries()) {
    if (!rule.force || rule.percent === 0) continue;
    const outranking = old.slice(0, index).filter(({ force }) => force);
    const successors = rules.filter(({ force, value }) => force && isSameJson(value, rule.value));
    const isOverruled = rules
      .slice(0, rules.indexOf(successors.at(-1)!) + 1)
      .some((rival) => isRival(rival, rule, now) && !isAmong(rival, outranking));
    if (!isOverruled && !isReachable(fromNowOn(rule, now), [...outranking, ...successors]))
      continue;
    // A rule that forces a feature on is seldom a kill switch.
    const kind = rule.value === true ? "a forced rule" : "a kill switch";
    const fate = isOverruled
      ? "another now comes first"
      : successors.length
        ? "now is for fewer"
        : "no longer is";
    yield `this lifts ${kind}: the flag "${name}" was forced to ${shown(rule)} for ${audienceOf(rule)}, and ${fate}`;
  }
}

/** The branches that an entry is known to give no weight. */
function closedBranches(entry: Entry = {}): string[] {
  const weights = entry.weightedVariations
    ? amendVariations(entry.weightedVariations, entry)
    : Object.entries(entry.weights ?? {}).map(([name, weight]) => ({ name, weight }));
  return weights.filter(({ weight }) => !weight).map(({ name }) => name);
}

function* liftedStops(name: string, old: Entry, entry: Entry | undefined): Generator<string> {
  // A whole study that is gone can't start again.
  if (entry ? entry.revoked : old.weightedVariations) return;
  const stop = old.revoked ? "revoked" : old.paused && !entry?.paused && "paused";
  if (stop)
    yield `the study "${name}" was ${stop}, and no longer is: ${entry ? "clients" : "versions that bundle it"} will enrol again`;
  // A revoked entry may be one that this version doesn't understand.
  for (const branch of old.revoked ? [] : closedBranches(old))
    if (!closedBranches(entry).includes(branch))
      yield `the branch "${branch}" of the study "${name}" had the weight 0, and no longer has`;
}

/** A stale checkout lifts what a colleague has published since, and nobody means that. */
export function* liftedSwitches(before: Config, after: Config, now: number): Generator<string> {
  const entries = new Map<string, Entry>(Object.entries(after.studies ?? {}));
  for (const [name, old] of Object.entries(before.flags ?? {}))
    yield* liftedRules(name, old, rulesOf(after, name), now);
  for (const [name, old] of Object.entries(before.studies ?? {}))
    yield* liftedStops(name, old, entries.get(name));
}
