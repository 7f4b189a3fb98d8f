/** The config that ships a study's winner, or that revokes it. */
import { sortedKeys, type Json } from "../../core/base/json.js";
import { STRAY_SHARE, type Cohort } from "./cohort.js";
import type { BranchFlags } from "./folding/client-fields.js";

export interface Rollout {
  flags: Record<string, [{ value: Json }]>;
}

export interface Revocation {
  studies: Record<string, { revoked: true }>;
}

export const revocationOf = (study: string): Revocation => ({
  studies: { [study]: { revoked: true } },
});

export interface FlagsSeen {
  /** What most of the branch's participants were given. */
  flags: Record<string, Json>;
  /** How many were given others, if that is more than a few. */
  others: number;
}

/** By branch, for those whose `installed` pings have flags. */
export function flagsSeenIn({ participants }: Cohort): Map<string, FlagsSeen> {
  const branches = new Map<string, Map<BranchFlags, number>>();
  for (const { branch, client } of participants) {
    if (!client.flags) continue;
    const users = branches.get(branch) ?? branches.set(branch, new Map()).get(branch)!;
    users.set(client.flags, (users.get(client.flags) ?? 0) + 1);
  }
  return new Map([...branches].map(([branch, users]) => [branch, commonest(users)]));
}

function commonest(users: Map<BranchFlags, number>): FlagsSeen {
  const alike = new Map<string, { flags: BranchFlags; n: number }>();
  for (const [flags, n] of users) {
    const key = JSON.stringify(flags, sortedKeys);
    alike.set(key, { flags, n: n + (alike.get(key)?.n ?? 0) });
  }
  const [first, ...rest] = [...alike.values()].sort((a, b) => b.n - a.n);
  const others = rest.reduce((sum, { n }) => sum + n, 0);
  return { flags: first!.flags, others: others > STRAY_SHARE * (first!.n + others) ? others : 0 };
}

export function rolloutOf(seen: FlagsSeen | undefined): Rollout | null {
  const rules = Object.entries(seen?.flags ?? {})
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([name, value]) => [name, [{ value }]]);
  return rules.length ? { flags: Object.fromEntries(rules) as Rollout["flags"] } : null;
}
