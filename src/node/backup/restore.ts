/** `restore`: adds a backup to a store. It replaces nothing, so no withdrawal is lost by it. */
import type { PingStore } from "../collector/store.js";
import type { Source } from "../data/source.js";
import { lacking, parsePing, type StoredPing, type Withdrawal } from "../data/stored-ping.js";
import { copy, type Copied } from "./copy.js";
import { newcomersTo } from "./known-pings.js";

export interface RestoreOptions {
  backup: Source;
  store: PingStore;
  /** The same store, for reading. */
  present: Source;
  /** The collector's journal, if one was named. */
  journal: { withdrawals: Withdrawal[]; madeAt: number } | undefined;
  backedUpAt: number;
  force: boolean;
}

async function* pingsIn(source: Source): AsyncGenerator<StoredPing> {
  for await (const { lines } of source.blocks())
    for (const ping of lines.map(parsePing)) if (typeof ping !== "string") yield ping;
}

/** Whether the store is the one that the backup was made of, and not a new one in its place. */
async function isOrigin(present: Source, backup: Source): Promise<boolean> {
  for await (const oldest of pingsIn(present)) {
    for await (const { id } of pingsIn(backup)) if (id === oldest.id) return true;
    break;
  }
  return false;
}

/** Whether some record has lasted from before the backup until now. */
async function knowsLaterWithdrawals({
  backup,
  present,
  journal,
  backedUpAt,
}: RestoreOptions): Promise<boolean> {
  const earlier = await backup.withdrawals();
  if (lacking([...(await present.withdrawals()), ...(journal?.withdrawals ?? [])], earlier).length)
    return false;
  // A collector that starts on new disks makes an empty one.
  const isOldJournal = journal && (journal.withdrawals.length > 0 || journal.madeAt <= backedUpAt);
  return isOldJournal || earlier.length > 0 || isOrigin(present, backup);
}

export async function restore(options: RestoreOptions): Promise<Copied> {
  const { backup, store, present, journal, force } = options;
  if (!force && !(await knowsLaterWithdrawals(options)))
    throw new Error(
      "nothing was restored, since people who withdrew after this backup would be back: " +
        `${journal ? "neither the store nor the journal has" : "the store hasn't"} lasted since then. ` +
        "Name the collector's --journal. If that is lost too, --force restores all the same",
    );
  await store.adopt(journal?.withdrawals ?? [], []);
  return copy(backup, store, present.snapshot && (await newcomersTo(pingsIn(present))));
}
