/**
 * The grants that a participant was seen to have given. Turning one of them off is a withdrawal.
 *
 * A grant can lapse: an update stops needing it, or the browser stops listing it. If it returns, the
 * browser starts it as off, which must not count as a withdrawal. It can't simply be removed from `seen`,
 * since the merge rules (addon/studies/store/merge-rules.ts) would put it back. So a mark counts each
 * lapse and each return, and an odd count means that the grant has lapsed.
 */
import { union } from "../base/lists.js";
import type { Grants } from "./consent.js";
import type { Marks } from "./marks.js";

interface Seen {
  seen: string[];
  marks?: Marks;
}

const markOf = (name: string): string => `grant.${name}`;
const changeCountOf = ({ marks }: Seen, name: string): number => marks?.[markOf(name)] ?? 0;
const hasLapsed = (record: Seen, name: string): boolean => changeCountOf(record, name) % 2 > 0;

export const grantsInForce = (record: Seen): string[] =>
  record.seen.filter((name) => !hasLapsed(record, name));

/** Adds the grants that are on to `seen`, and counts lapses and returns. It changes the record in place. */
export function noteGrants(record: Seen, grants: Grants): void {
  record.seen = union(
    record.seen,
    Object.keys(grants).filter((name) => grants[name]),
  );
  for (const name of record.seen) {
    const hasChanged = hasLapsed(record, name) ? grants[name] : !(name in grants);
    if (hasChanged)
      record.marks = { ...record.marks, [markOf(name)]: changeCountOf(record, name) + 1 };
  }
}
