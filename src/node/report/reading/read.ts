/** Reads a source's pings on every core: checked, decrypted and folded. */
import { once } from "node:events";
import { statSync } from "node:fs";
import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import type { Snapshot, Source } from "../../data/source.js";
import type { Withdrawal } from "../../data/stored-ping.js";
import type { Thinning } from "../../data/thinnings.js";
import { packageFile } from "../../package-files.js";
import { refilled } from "../columns/transfer.js";
import { ClientTable } from "../folding/client-table.js";
import { studiesWanted } from "../folding/fold.js";
import { joinParts, type StudyTally } from "../folding/tally.js";
import { checkHeapFits } from "./heap-needed.js";
import { addedCounts, type LineCounts, type ShareOptions, type Watchers } from "./read-lines.js";
import { readShare, type ShareReading } from "./share.js";

/** A thread must load the fold, and V8 compile it once more. With less than this, that costs more than it saves. */
const BYTES_FOR_A_THREAD = 50_000_000;
/** Each goes through all the lines, so more would gain little. */
const MAX_THREADS = 8;

export type ReadOptions = Omit<ShareOptions, "share" | "shares"> & { threads?: number };

export interface Reading extends LineCounts {
  studies: Map<string, StudyTally>;
  /** Of the studies that were asked for, also those of which nothing is left. */
  thinnings?: Thinning[];
}

export interface WorkerData {
  snapshot: Snapshot;
  withdrawals: Withdrawal[];
  options: ShareOptions;
}

function threadsFor({ snapshot }: Source, options: ReadOptions): number {
  if (!snapshot) return 1;
  const bytes = snapshot.files.reduce((sum, { size }) => sum + size, 0);
  const worthwhile = Math.ceil(bytes / BYTES_FOR_A_THREAD);
  return options.threads ?? Math.max(1, Math.min(worthwhile, availableParallelism(), MAX_THREADS));
}

async function readingOf(worker: Worker): Promise<ShareReading> {
  const [reading] = (await once(worker, "message")) as [ShareReading];
  for (const study of reading.studies.values())
    study.table = refilled(new ClientTable(study.table.measures.length), study.table);
  return reading;
}

async function readShares(
  given: Source,
  options: ReadOptions,
  watchers: Watchers,
): Promise<ShareReading[]> {
  const shares = threadsFor(given, options);
  const withdrawals = await given.withdrawals();
  const source = { ...given, withdrawals: async () => withdrawals };
  const workers = Array.from({ length: shares - 1 }, (_, index) => {
    const workerData: WorkerData = {
      snapshot: source.snapshot!,
      withdrawals,
      options: { ...options, share: index + 1, shares },
    };
    return new Worker(packageFile("dist", "report-worker.js"), { workerData });
  });
  try {
    return await Promise.all([
      readShare(source, { ...options, share: 0, shares }, watchers),
      ...workers.map(readingOf),
    ]);
  } finally {
    for (const worker of workers) void worker.terminate();
  }
}

export async function readPings(
  source: Source,
  options: ReadOptions,
  watchers: Omit<Watchers, "onPings"> = {},
): Promise<Reading> {
  const shares = await readShares(source, options, watchers);
  const parts = shares.map((share) => share.studies);
  // The first reading has made sure of the room for a final look.
  if (!options.cutoffs) checkHeapFits(parts, options);
  const studies = joinParts(parts);
  for (const count of await source.withdrawalCounts())
    studies.get(count.study)?.withdrawalCounts.push(count);
  const wanted = studiesWanted(options);
  const thinnings = (await source.thinnings()).filter(
    ({ study }) => wanted?.includes(study) ?? true,
  );
  return { ...addedCounts(shares), studies, thinnings };
}

/** @param reader What takes a second reading, which would find a pipe empty. */
export function checkCanReadTwice({ snapshot }: Source, reader: string): void {
  if (snapshot?.files.some(({ path, size }) => !size && !statSync(path).isFile()))
    throw new Error(`${reader} reads the data twice, so --data can't be a pipe: save it first`);
}

/** Throws if the data, or the key, seems to be the wrong one altogether. */
export function checkReading({ pings, opened, unopened, firstBadLines: [first] }: Reading): void {
  if (unopened && !opened)
    throw new Error(`--key opens none of the ${unopened} encrypted pings: is it this study's key?`);
  if (first && !pings)
    throw new Error(`no line of the data is a ping; ${first.place}: ${first.fault}`);
}
