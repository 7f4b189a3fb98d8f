/**
 * The grants that a participant was seen to have given. Turning one of them off is a withdrawal.
 *
 * A grant can lapse: an update stops needing it, or the browser stops listing it. If it returns, the
 * browser starts it as off, which is nobody's no. It can't simply leave `seen`, since merging the two
 * stored copies would put it back. So a mark counts its lapses and returns, and is odd while it has lapsed.
 */
import { union } from "../base/lists.js";
import type { Grants } from "./consent.js";
import type { Marks } from "./marks.js";

interface Seen {
  seen: string[];
  marks?: Marks;
}

const markOf = (name: string): string => `grant.${name}`;
const turnsOf = ({ marks }: Seen, name: string): number => marks?.[markOf(name)] ?? 0;
const hasLapsed = (record: Seen, name: string): boolean => turnsOf(record, name) % 2 > 0;

export const grantsInForce = (record: Seen): string[] =>
  record.seen.filter((name) => !hasLapsed(record, name));

/** Changes the record. Both `seen` and the marks only grow. */
export function noteGrants(record: Seen, grants: Grants): void {
  record.seen = union(
    record.seen,
    Object.keys(grants).filter((name) => grants[name]),
  );
  for (const name of record.seen) {
    const turns = hasLapsed(record, name) ? grants[name] : !(name in grants);
    if (turns) record.marks = { ...record.marks, [markOf(name)]: turnsOf(record, name) + 1 };
  }
}
