/** Reads a source's pings on every core: checked, decrypted and folded. */
import { once } from "node:events";
import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import type { Source } from "../../data/source.js";
import { packageFile } from "../../package-files.js";
import { joinTallies, type StudyTally } from "../folding/tally.js";
import {
  BAD_LINES_SHOWN,
  readShare,
  type BadLine,
  type ShareOptions,
  type ShareReading,
  type Watchers,
} from "./share.js";

/** A thread takes about as long to start as this much takes to read. */
const BYTES_FOR_A_THREAD = 8_000_000;
/** Each goes through all the lines, so more would gain little. */
const MAX_THREADS = 8;

export type ReadOptions = Omit<ShareOptions, "share" | "shares"> & { threads?: number };

export interface Reading {
  studies: Map<string, StudyTally>;
  pings: number;
  badLines: number;
  /** The encrypted pings that a key opens. */
  opened: number;
  /** Those of the bad lines that are pings, but that no key opens. */
  unopened: number;
  firstBadLines: BadLine[];
}

function threadsFor({ snapshot }: Source, options: ReadOptions, watchers: Watchers): number {
  if (!snapshot || watchers.onPings) return 1;
  const bytes = snapshot.files.reduce((sum, { size }) => sum + size, 0);
  const worthwhile = Math.ceil(bytes / BYTES_FOR_A_THREAD);
  return options.threads ?? Math.max(1, Math.min(worthwhile, availableParallelism(), MAX_THREADS));
}

async function readShares(
  source: Source,
  options: ReadOptions,
  watchers: Watchers,
): Promise<ShareReading[]> {
  const shares = threadsFor(source, options, watchers);
  const workers = Array.from({ length: shares - 1 }, (_, index) => {
    const workerData = {
      snapshot: source.snapshot,
      options: { ...options, share: index + 1, shares },
    };
    return new Worker(packageFile("dist", "report-worker.js"), { workerData });
  });
  try {
    return await Promise.all([
      readShare(source, { ...options, share: 0, shares }, watchers),
      ...workers.map(async (worker) => (await once(worker, "message"))[0] as ShareReading),
    ]);
  } finally {
    for (const worker of workers) void worker.terminate();
  }
}

export async function readPings(
  source: Source,
  options: ReadOptions,
  watchers: Watchers = {},
): Promise<Reading> {
  const shares = await readShares(source, options, watchers);
  const sum = (key: "pings" | "badLines" | "opened" | "unopened"): number =>
    shares.reduce((total, share) => total + share[key], 0);
  const firstBadLines = shares
    .flatMap((share) => share.firstBadLines)
    .sort((a, b) => a.order - b.order)
    .slice(0, BAD_LINES_SHOWN);
  const studies = joinTallies(shares.map((share) => share.studies));
  for (const count of await source.withdrawalCounts())
    studies.get(count.study)?.withdrawalCounts.push(count);
  return {
    studies,
    pings: sum("pings"),
    badLines: sum("badLines"),
    opened: sum("opened"),
    unopened: sum("unopened"),
    firstBadLines,
  };
}

/** Throws if the data, or the key, seems to be the wrong one altogether. */
export function checkReading({ pings, opened, unopened, firstBadLines: [first] }: Reading): void {
  if (unopened && !opened)
    throw new Error(`--key opens none of the ${unopened} encrypted pings: is it this study's key?`);
  if (first && !pings)
    throw new Error(`no line of the data is a ping; ${first.place}: ${first.fault}`);
}
