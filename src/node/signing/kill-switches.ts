/** Whom a forced rule doesn't reach, and which earlier ones a config lifts. */
import { isObject, isSameJson } from "../../core/base/json.js";
import { hasCome, toTimestamp } from "../../core/base/time.js";
import type { Entry } from "../../core/config-studies/config-entry.js";
import type { Rule } from "../../core/flags/flag-rules.js";
import type { Config } from "../../core/flags/signed-config.js";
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

/** The first forced rule that matches decides, so one above a kill switch keeps its clients from it. */
export function* outrankedRules({ flags = {} }: Config, now: number): Generator<string> {
  for (const [name, rules] of Object.entries(flags)) {
    const forced = rules.filter(({ force }) => force);
    for (const [index, rule] of rules.entries()) {
      const path = `config.flags.${name}[${index}]`;
      const before = rule.force
        ? forced.slice(0, forced.indexOf(rule))
        : [...forced, ...rules.slice(0, index)];
      // That is how a kill switch leaves a rollout in place, to be resumed.
      if (!isReachable(rule, before)) {
        yield `${path} decides for nobody while a forced rule comes before it`;
        continue;
      }
      if (!rule.force) continue;
      for (const [above, rival] of rules.slice(0, index).entries()) {
        if (
          rival.force &&
          !isSameJson(rival.value, rule.value) &&
          haveClientInCommon(rival, rule, now)
        )
          yield `${path} is forced, but doesn't reach ${audienceOf(rival)}: the forced rule [${above}] gives them ${JSON.stringify(rival.value).slice(0, 80)}. If it is a kill switch, put it first`;
      }
      if (Object.values(rule.when?.traits ?? {}).some(isObject))
        yield `${path} is forced, but doesn't reach add-ons whose webext-study is from before ranges in traits: they skip it`;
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
    if (isReachable(fromNowOn(rule, now), [...outranking, ...successors]))
      yield `this lifts a kill switch: the flag "${name}" was forced to ${JSON.stringify(rule.value).slice(0, 80)} for ${audienceOf(rule)}, and ${successors.length ? "now is for fewer" : "no longer is"}`;
  }
}

function* liftedStops(name: string, old: Entry, entry: Entry | undefined): Generator<string> {
  // A whole study that is gone can't start again.
  if (entry ? entry.revoked : old.weightedVariations) return;
  const stop = old.revoked ? "revoked" : old.paused && !entry?.paused && "paused";
  if (stop)
    yield `the study "${name}" was ${stop}, and no longer is: ${entry ? "clients" : "versions that bundle it"} will enrol again`;
}

/** A stale checkout lifts what a colleague has published since, and nobody means that. */
export function* liftedSwitches(before: Config, after: Config, now: number): Generator<string> {
  const rules = new Map(Object.entries(after.flags ?? {}));
  const entries = new Map<string, Entry>(Object.entries(after.studies ?? {}));
  for (const [name, old] of Object.entries(before.flags ?? {}))
    yield* liftedRules(name, old, rules.get(name) ?? [], now);
  for (const [name, old] of Object.entries(before.studies ?? {}))
    yield* liftedStops(name, old, entries.get(name));
}
