/** Reads a signed config that some other version may have written, as a client does. */
import { isObject } from "../../core/base/json.js";
import { passes, type Check } from "../../core/base/validate.js";
import { checkEntry, type Entry } from "../../core/config-studies/config-entry.js";
import type { OnSkipped } from "../../core/flags/evaluate-config.js";
import { checkRule, checkRuleList, type Rule } from "../../core/flags/flag-rules.js";
import type { Config } from "../../core/flags/signed-config.js";

/** The entries of a part that should be an object, and may be anything. */
export const entriesOf = (map: unknown): [string, unknown][] =>
  Object.entries(isObject(map) ? map : {});

/** The flags and studies, less what this version would skip. */
export function understoodPart(
  { flags, studies }: { flags?: unknown; studies?: unknown },
  onSkipped: OnSkipped = () => undefined,
): Config {
  const holds = (check: Check, value: unknown, path: string): boolean =>
    passes(check, value, `config.${path}`, onSkipped);
  const rulesOf = (name: string, rules: unknown): Rule[] =>
    (holds(checkRuleList, rules, `flags.${name}`) ? (rules as Rule[]) : []).filter((rule, index) =>
      holds(checkRule(null), rule, `flags.${name}[${index}]`),
    );
  const isUnderstood = ([name, entry]: [string, unknown]): boolean =>
    (entry as Entry | null)?.revoked === true || holds(checkEntry, entry, `studies.${name}`);
  return {
    flags: Object.fromEntries(
      entriesOf(flags).map(([name, rules]) => [name, rulesOf(name, rules)]),
    ),
    studies: Object.fromEntries(entriesOf(studies).filter(isUnderstood)) as Config["studies"],
  };
}
