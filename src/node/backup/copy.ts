/** Adds one store's content to another. A backup and a restore are both that. */
import type { OnProgress } from "../progress-line.js";
import { arrivalOf } from "../collector/batch.js";
import type { Arrival, PingStore } from "../collector/store.js";
import type { Source } from "../data/source.js";
import { parsePing, receiptTimeOf, type StoredPing } from "../data/stored-ping.js";
import { WithdrawnClients } from "../data/withdrawn-clients.js";

export interface Copied {
  pings: number;
  /** The pings that were left out because their clients have withdrawn. */
  erased: number;
  badLines: number;
}

/** With the line as it was, and so with its first time of receipt. */
function asItArrived(ping: StoredPing, line: string): Arrival {
  return arrivalOf(ping, new Date(receiptTimeOf(ping)).toISOString(), line.trim());
}

export interface CopyOptions {
  /** Tells the pings that the store has already, where it can't do that itself. */
  isNew?(ping: StoredPing): boolean;
  onProgress?: OnProgress;
}

export async function copy(
  source: Source,
  store: PingStore,
  { isNew = () => true, onProgress }: CopyOptions,
): Promise<Copied> {
  async function copyRecords(): Promise<void> {
    await store.adopt(await source.withdrawals(), await source.withdrawalCounts());
    await store.adoptThinnings(await source.thinnings());
  }
  // Before any ping, so that a copy that breaks off has brought nobody back.
  await copyRecords();
  const gone = new WithdrawnClients(await store.withdrawals());
  const copied: Copied = { pings: 0, erased: 0, badLines: 0 };
  for await (const { lines, progress } of source.blocks()) {
    const batch: Arrival[] = [];
    for (const line of lines.filter((each) => each.trim())) {
      const ping = parsePing(line);
      if (typeof ping === "string") copied.badLines++;
      else if (gone.has({ study: ping.payload.study_name, clientId: ping.clientId }))
        copied.erased++;
      else {
        copied.pings++;
        if (isNew(ping)) batch.push(asItArrived(ping, line));
      }
    }
    if (batch.length) await store.save(batch);
    onProgress?.(progress, copied.pings);
  }
  // A collector may have taken more meanwhile.
  await copyRecords();
  await store.finishErasing();
  return copied;
}
