/**
 * Whether the store or the journal has lasted from before a backup until now, and so knows who has
 * withdrawn since. It goes by what is in them: a file's times change with every copy.
 */
import { parseUtc } from "../../core/base/time.js";
import type { JournalContent } from "../collector/journal-file.js";
import { pingsIn } from "../data/pings-in.js";
import type { Source } from "../data/source.js";
import type { StoreIdentity } from "../data/store-identity.js";
import { lacking, type StoredPing, type Withdrawal } from "../data/stored-ping.js";
import type { Present } from "./present.js";

/** How many of a store's or a backup's first pings are looked for in the other. */
const OLDEST_PINGS = 1000;

type Warn = (message: string) => void;

export interface Backup {
  source: Source;
  /** Of the store that it was made of. Empty if an older version made that, or the backup. */
  origin: StoreIdentity;
  /** The withdrawals that it was made with. */
  earlier: Withdrawal[];
}

/** Whether the backup has a ping that was received after this time, and so was made after it. */
async function isMadeAfter({ source }: Backup, time: string): Promise<boolean> {
  const [after, now] = [Date.parse(time), Date.now()];
  for await (const { receivedAt = "" } of pingsIn(source)) {
    const received = parseUtc(String(receivedAt));
    if (received >= after && received <= now) return true;
  }
  return false;
}

/** A ping that is sent again to a new store has its id, but another time of receipt. */
async function hasAnOldPingOf(one: Source, other: Source): Promise<boolean> {
  const keyOf = ({ id, receivedAt }: StoredPing): string => `${id} ${receivedAt}`;
  const oldest = new Set<string>();
  for await (const ping of pingsIn(other)) if (oldest.add(keyOf(ping)).size >= OLDEST_PINGS) break;
  if (oldest.size) for await (const ping of pingsIn(one)) if (oldest.has(keyOf(ping))) return true;
  return false;
}

/** Both ways, since either may have lost its oldest pings to an erasure. */
const shareAPing = async (present: Source, backup: Source): Promise<boolean> =>
  (await hasAnOldPingOf(backup, present)) || hasAnOldPingOf(present, backup);

const hasAll = (record: Withdrawal[], wanted: Withdrawal[]): boolean =>
  !lacking(record, wanted).length;

async function storeHasLasted({ source, identity }: Present, backup: Backup): Promise<boolean> {
  if (!hasAll(await source.withdrawals(), backup.earlier)) return false;
  if (backup.origin.id) return identity.id === backup.origin.id;
  // Withdrawals alone show nothing, since a client may send its own again to a new store.
  if (!identity.since) return shareAPing(source, backup.source);
  if (!(await isMadeAfter(backup, identity.since))) return false;
  return backup.earlier.length > 0 || shareAPing(source, backup.source);
}

async function journalHasLasted(
  journal: JournalContent,
  backup: Backup,
  warn: Warn,
): Promise<boolean> {
  const { withdrawals, marks, unmarked } = journal;
  const { id, markedId, unjournaled } = backup.origin;
  const neverGiven = new Set(unjournaled);
  const earlier = backup.earlier.filter(({ participant }) => !neverGiven.has(participant));
  if (marks.some(({ store }) => store && (store === id || store === markedId)))
    return hasAll(withdrawals, earlier);
  // Had this been the journal of that store, it would have the mark.
  if (markedId) return false;
  if (earlier.length && hasAll(withdrawals.slice(0, unmarked), earlier)) {
    warn(
      `only the backup's withdrawals (${earlier.length}) show that this older version's journal has lasted: if it was begun after the backup, people who withdrew meanwhile come back`,
    );
    return true;
  }
  const firstUse = marks.find(({ store }) => store);
  return !id && !!firstUse && hasAll(withdrawals, earlier) && isMadeAfter(backup, firstUse.at);
}

/** Rejects unless one of the two has lasted. It writes nothing. */
export async function requireLaterWithdrawals(
  backup: Backup,
  journal: JournalContent | undefined,
  openPresent: () => Promise<Present | undefined>,
  warn: Warn,
): Promise<void> {
  if (journal && (await journalHasLasted(journal, backup, warn))) return;
  const present = await openPresent();
  if (present && (await storeHasLasted(present, backup).finally(present.source.close))) return;
  throw new Error(
    "nothing was restored, since people who withdrew after this backup would be back: " +
      `${journal ? "neither the store nor the journal has" : "the store hasn't"} lasted since then, by what is in ${journal ? "them" : "it"}. ` +
      "Name the collector's --journal. If that is lost too, --force restores all the same",
  );
}
