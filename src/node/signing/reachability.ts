/** Whether any client can come to a rule, given the rules that are judged before it. */
import { toTimestamp } from "../../core/base/time.js";
import type { Rule } from "../../core/flags/flag-rules.js";
import {
  admitsTrait,
  coversLocale,
  type Range,
  type TraitCondition,
  type When,
} from "../../core/flags/when.js";
import { BRANDS, isNamed, namesOf } from "../../core/base/environment.js";
import { isFiniteNumber } from "../../core/base/validate.js";
import { isWithin } from "../../core/base/versions.js";

export const BROWSERS = ["firefox", "thunderbird", "safari", "chromium", ...BRANDS];

/** One fact about a client, which is independent of the others. */
interface Fact<T> {
  /** Values that stand for all that `rule` admits: if any client gets past `before`, one of these does. */
  samples(rule: Rule, before: Rule[]): T[];
  admits(rule: Rule, value: T): boolean;
}

const whenOf = (rule: Rule): When => rule.when ?? {};
const fact = <T>(given: Fact<T>): Fact<unknown> => given;

const browser = fact<string>({
  samples: () => [...BROWSERS, ""],
  admits(rule, brand) {
    const names = whenOf(rule).browser;
    return !names || isNamed(namesOf(brand), names);
  },
});

const locale = fact<string>({
  samples: (rule) => [...(whenOf(rule).locale ?? [""])],
  admits: (rule, value) => whenOf(rule).locale?.some((each) => coversLocale(each, value)) ?? true,
});

/** A gap between ranges begins where one of them ends, most likely the last. */
const version = (key: "addonVersion" | "browserVersion"): Fact<unknown> =>
  fact<string>({
    samples: (rule, before) => [
      whenOf(rule)[key]?.min ?? "0",
      ...before.flatMap((each) => whenOf(each)[key]?.max ?? []).reverse(),
    ],
    admits: (rule, value) => isWithin(value, whenOf(rule)[key] ?? {}),
  });

const start = (rule: Rule): number => toTimestamp(whenOf(rule).from ?? 0);
const end = (rule: Rule): number => {
  const { until } = whenOf(rule);
  return until === undefined ? Infinity : toTimestamp(until);
};
const time = fact<number>({
  samples: (rule, before) => [start(rule), ...before.map(end).reverse()],
  admits: (rule, value) => start(rule) <= value && value < end(rule),
});

/** A flag's rules share one hash, so a percent has all the clients of any lower one. */
const percent = fact<number>({
  samples: (rule) => [rule.percent ?? 100],
  admits: (rule, value) => value <= (rule.percent ?? 100),
});

function trait(name: string): Fact<unknown> {
  const conditionOf = (rule: Rule): TraitCondition | undefined => {
    const { traits = {} } = whenOf(rule);
    return Object.hasOwn(traits, name) ? traits[name] : undefined;
  };
  /** A gap begins where a range does, where one ends, or just above a listed number. */
  function edgesOf(condition: TraitCondition = []): unknown[] {
    if (!Array.isArray(condition)) return [(condition as Range).max ?? []].flat();
    return condition.filter(isFiniteNumber).map((each) => each + Math.abs(each || 1) * 1e-9);
  }
  return {
    samples(rule, before) {
      const own = conditionOf(rule);
      if (!own || Array.isArray(own)) return (own as unknown[] | undefined) ?? [undefined];
      return [(own as Range).min ?? -Number.MAX_VALUE, ...before.map(conditionOf).flatMap(edgesOf)];
    },
    admits(rule, value) {
      const condition = conditionOf(rule);
      return !condition || admitsTrait(condition, value);
    },
  };
}

/** The facts that each key of a `when` is about, but for its times. A new key doesn't compile without its own. */
function factsOf(when: When): Fact<unknown>[] {
  const byKey: Record<Exclude<keyof When, "from" | "until">, Fact<unknown>[]> = {
    browser: [browser],
    locale: [locale],
    traits: Object.keys(when.traits ?? {}).map(trait),
    addonVersion: [version("addonVersion")],
    browserVersion: [version("browserVersion")],
  };
  return Object.values(byKey).flat();
}

/** Whether some client matches `rule`, and none of `before`. A percent of 0 is one that may be raised. */
export function isReachable(rule: Rule, before: Rule[]): boolean {
  const own = Object.keys(whenOf(rule).traits ?? {});
  // A client may lack every trait that this rule doesn't ask for.
  const rivals = before.filter((each) =>
    Object.keys(whenOf(each).traits ?? {}).every((name) => own.includes(name)),
  );
  const facts = [percent, ...factsOf(whenOf(rule)), time];
  const numbers = new Map(rivals.map((each, index) => [each, index]));
  const deadEnds = new Set<string>();

  function getsPast(left: Rule[], depth: number): boolean {
    const current = facts[depth];
    if (!current) return !left.length;
    const place = `${depth}:${left.map((each) => numbers.get(each))}`;
    if (deadEnds.has(place)) return false;
    deadEnds.add(place);
    return current.samples(rule, left).some(
      (value) =>
        current.admits(rule, value) &&
        getsPast(
          left.filter((each) => current.admits(each, value)),
          depth + 1,
        ),
    );
  }
  return getsPast(rivals, 0);
}

/** Whether some client is within both, their times aside. */
export function overlap(first: When = {}, second: When = {}): boolean {
  const rules = [first, second].map((when): Rule => ({ value: null, when }));
  return factsOf(first).every((each) =>
    rules
      .flatMap((rule) => each.samples(rule, []))
      .some((value) => rules.every((rule) => each.admits(rule, value))),
  );
}
