/** Adds one store's content to another. A backup and a restore are both that. */
import { parseUtc } from "../../core/base/time.js";
import { arrivalOf } from "../collector/batch.js";
import type { Arrival, PingStore } from "../collector/store.js";
import type { Source } from "../data/source.js";
import { parsePing, participantKey, type StoredPing } from "../data/stored-ping.js";

export interface Copied {
  pings: number;
  /** The pings that were left out because their clients have withdrawn. */
  erased: number;
  badLines: number;
}

/** With the line as it was, and so with its first time of receipt. */
function asItArrived(ping: StoredPing, line: string): Arrival {
  const time = parseUtc(String(ping.receivedAt)) || Date.parse(ping.creationDate);
  return arrivalOf(ping, new Date(time).toISOString(), line.trim());
}

/** @param isNew Tells the pings that the store has already, where it can't do that itself. */
export async function copy(
  source: Source,
  store: PingStore,
  isNew: (ping: StoredPing) => boolean = () => true,
): Promise<Copied> {
  const copyWithdrawals = async (): Promise<void> =>
    store.adopt(await source.withdrawals(), await source.withdrawalCounts());
  // Before any ping, so that a copy that breaks off has brought nobody back.
  await copyWithdrawals();
  const gone = new Set((await store.withdrawals()).map(({ participant }) => participant));
  const copied: Copied = { pings: 0, erased: 0, badLines: 0 };
  for await (const { lines } of source.blocks()) {
    const batch: Arrival[] = [];
    for (const line of lines.filter((each) => each.trim())) {
      const ping = parsePing(line);
      if (typeof ping === "string") copied.badLines++;
      else if (gone.has(participantKey(ping.payload.study_name, ping.clientId))) copied.erased++;
      else {
        copied.pings++;
        if (isNew(ping)) batch.push(asItArrived(ping, line));
      }
    }
    if (batch.length) await store.save(batch);
  }
  // A collector may have taken more meanwhile.
  await copyWithdrawals();
  await store.finishErasing();
  return copied;
}
