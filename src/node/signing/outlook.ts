/** What a config would do to studies, given the one that it replaces. */
import { isSameJson } from "../../core/base/json.js";
import { passes } from "../../core/base/validate.js";
import { toTimestamp } from "../../core/base/time.js";
import type { Config } from "../../core/flags/signed-config.js";
import type { Rule } from "../../core/flags/flag-rules.js";
import { amendVariations } from "../../core/setup/amendments.js";
import { flagsOf } from "../../core/config-studies/branch-flags.js";
import { checkEntry, type Entry } from "../../core/config-studies/config-entry.js";
import { overlap } from "./reachability.js";
import { entriesOf } from "./understood.js";

export interface Outlook {
  /** These need `--force`. Ending a study never does: a kill switch must not wait for a second try. */
  harms: string[];
  remarks: string[];
}

type Entries = Map<string, Entry>;

const quoted = (names: string[]): string => names.map((name) => `"${name}"`).join(", ");
const closing = (entry: Entry): number => toTimestamp(entry.expire?.date);
export const flagsIn = (entry: Entry): string[] => flagsOf(entry.weightedVariations ?? []);

/** Those that may have participants, or get some. A later version may have written the earlier file. */
export function runningStudies({ studies }: Config, now: number): Entries {
  const entries = entriesOf(studies) as [string, Entry][];
  return new Map(
    entries.filter(
      ([, entry]) =>
        passes(checkEntry, entry, "", () => undefined) &&
        !entry.revoked &&
        !(closing(entry) <= now),
    ),
  );
}

function* rivalries(studies: Entries): Generator<string> {
  const all = [...studies].filter(([, entry]) => entry.weightedVariations);
  const isOverBefore = (first: Entry, second: Entry): boolean =>
    closing(first) <= toTimestamp(second.when?.from);
  for (const [index, [name, entry]] of all.entries()) {
    for (const [otherName, other] of all.slice(index + 1)) {
      const shared = flagsIn(entry).filter((flag) => flagsIn(other).includes(flag));
      const areApart =
        !overlap(entry.when, other.when) ||
        isOverBefore(entry, other) ||
        isOverBefore(other, entry);
      if (shared.length && !areApart)
        yield `the studies ${quoted([name, otherName].sort())} compete for ${quoted(shared.sort())}: a client that is in one stays out of the other until that has ended, which skews who is in the second`;
    }
  }
}

function* spoilers(name: string, before: Entry, after: Entry): Generator<string> {
  const mixed = "its participants would switch, and their results would mix both";
  if (!before.weightedVariations) {
    if (!isSameJson(before.values ?? {}, after.values ?? {}))
      yield `the values of the study "${name}" change: ${mixed}`;
    return;
  }
  if (!after.weightedVariations)
    return yield `the study "${name}" loses its branches: unless a version bundles it, nobody new would enrol, and its participants would go on as before`;
  const branches = new Map(
    amendVariations(after.weightedVariations, after).map((branch) => [branch.name, branch]),
  );
  for (const old of amendVariations(before.weightedVariations, before)) {
    const branch = branches.get(old.name);
    const about = `the branch "${old.name}" of the study "${name}"`;
    if (!branch) {
      yield `${about} is removed: its participants would end as variation-removed. To close it to newcomers, give it the weight 0`;
      continue;
    }
    const flags = Object.keys({ ...old.flags, ...branch.flags });
    const changed = flags.filter((flag) => !isSameJson(old.flags?.[flag], branch.flags?.[flag]));
    if (changed.length) yield `${about} changes ${quoted(changed)}: ${mixed}`;
    if (!isSameJson(old.value, branch.value)) yield `${about} changes its value: ${mixed}`;
  }
}

function* endings(name: string, before: Entry, after: Entry | undefined): Generator<string> {
  if (after?.revoked) return yield `the study "${name}" ends for everyone, as revoked`;
  if (!after && before.weightedVariations)
    return yield `the study "${name}" is retired: it ends for its participants, who can't enter it again`;
  if (!isSameJson(before.expire, after?.expire))
    yield `the term of the study "${name}" changes: participants who are past the new one end as expired`;
}

function* forcedRules({ flags = {} }: Config, studies: Entries, now: number): Generator<string> {
  const isOver = ({ when }: Rule): boolean => toTimestamp(when?.until) <= now;
  for (const [name, entry] of studies) {
    for (const flag of flagsIn(entry).filter((each) => Object.hasOwn(flags, each))) {
      const index = flags[flag]!.findIndex(
        (rule) => rule.force && !isOver(rule) && overlap(rule.when, entry.when),
      );
      if (index >= 0)
        yield `config.flags.${flag}[${index}] is forced: for the clients that it matches, the study "${name}" ends as revoked, or doesn't begin`;
    }
  }
}

export function outlookOf(before: Config, after: Config, now: number): Outlook {
  const [old, current] = [runningStudies(before, now), runningStudies(after, now)];
  const entries: Entries = new Map(Object.entries(after.studies ?? {}));
  // What was forced once needn't be again.
  const accepted = new Set(rivalries(old));
  const competing = [...rivalries(current)];
  const harms = competing.filter((each) => !accepted.has(each));
  const remarks = competing.filter((each) => accepted.has(each));
  for (const [name, entry] of old) {
    const next = entries.get(name);
    if (current.has(name) || (!next && !entry.weightedVariations))
      harms.push(...spoilers(name, entry, next ?? {}));
    remarks.push(...endings(name, entry, next));
  }
  return { harms, remarks: [...remarks, ...forcedRules(after, current, now)] };
}
