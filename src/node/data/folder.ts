/** The layout of a data folder, and reading it. docs/collecting.md describes the format. */
import { existsSync, readdirSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { isObject } from "../../core/base/json.js";
import { blocksOfLines } from "./blocks.js";
import { readBlocks } from "./lines.js";
import { isPollCount, summed, type PollCount } from "./poll-counts.js";
import type { Snapshot, Source } from "./source.js";
import type { Withdrawal } from "./stored-ping.js";
import { isThinning, mergedThinnings, type Thinning } from "./thinnings.js";
import { isWithdrawalCount, type WithdrawalCount } from "./withdrawal-counts.js";

/** Not `.ndjson`, so that `*.ndjson` matches the pings alone. */
export const WITHDRAWALS = "withdrawals.log";
export const WITHDRAWAL_COUNTS = "withdrawal-counts.log";
export const THINNINGS = "thinnings.log";
export const DESCRIPTION = "folder.json";
export const MANIFEST = "manifest.json";
export const LOCK = "collector.pid";

export function pingFiles(folder: string): string[] {
  return readdirSync(folder)
    .filter((name) => /^[^.].*\.(ndjson|jsonl)(\.gz)?$/i.test(name))
    .sort()
    .map((name) => join(folder, name));
}

/** 0 for a file that the collector hasn't numbered. */
export const segmentNumberOf = (path: string): number =>
  Number(/^pings-(\d+)\./.exec(basename(path))?.[1] ?? 0);

/** A file is as it was for as long as this is. */
export function stampOf(path: string): string {
  const stats = statSync(path, { throwIfNoEntry: false });
  return [stats?.size, stats?.ino, stats?.mtimeMs, stats?.ctimeMs].join();
}

export function objectOn(line: string): Record<string, unknown> | undefined {
  const text = line.trim();
  try {
    // Every other line of a log is blank, and an exception for each would take most of the time.
    const value: unknown = text && JSON.parse(text);
    return isObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** The objects on a log's lines. A torn line was never acknowledged, so its client sends that again. */
export async function readLog(path: string): Promise<Record<string, unknown>[]> {
  const found: Record<string, unknown>[] = [];
  for await (const block of readBlocks(path))
    for (const value of block.split("\n").map(objectOn)) if (value) found.push(value);
  return found;
}

export const plainOrGzipped = (folder: string, name: string): string[] =>
  [join(folder, name), join(folder, `${name}.gz`)].filter(existsSync);

export const withdrawalIn = ({ study, participant }: Record<string, unknown>): Withdrawal => ({
  study: String(study),
  participant: String(participant),
});

export async function readWithdrawals(folder: string): Promise<Withdrawal[]> {
  const logs = await Promise.all(plainOrGzipped(folder, WITHDRAWALS).map(readLog));
  return logs.flat().map(withdrawalIn);
}

/** Another file that is named by mistake must not pass for a journal in which nobody has withdrawn. */
export async function readJournal(path: string): Promise<Withdrawal[]> {
  const entries = await readLog(path);
  let isJournal = entries.every(({ participant }) => typeof participant === "string");
  // With no whole line, it may still have a torn one.
  if (!entries.length)
    for await (const block of readBlocks(path))
      isJournal &&= block
        .split("\n")
        .every((line) => '{"study":'.startsWith(line.trim().slice(0, 9)));
  if (!isJournal) throw new Error(`${path} isn't a journal of withdrawals`);
  return entries.map(withdrawalIn);
}

/** For a file that is written whole, so a plain one has all that a gzipped one had. Older versions have neither. */
export async function readWholeLog(folder: string, name: string): Promise<unknown[]> {
  const [path] = plainOrGzipped(folder, name);
  return path ? readLog(path) : [];
}

/** The object in a file that is written whole. Undefined if there is no such file, or it is damaged. */
export async function readWholeJson(
  folder: string,
  name: string,
): Promise<Record<string, unknown> | undefined> {
  const [path] = plainOrGzipped(folder, name);
  let text = "";
  if (path) for await (const block of readBlocks(path)) text += `${block}\n`;
  return objectOn(text);
}

export async function readWithdrawalCounts(folder: string): Promise<WithdrawalCount[]> {
  return (await readWholeLog(folder, WITHDRAWAL_COUNTS)).filter(isWithdrawalCount);
}

export async function readThinnings(folder: string): Promise<Thinning[]> {
  return mergedThinnings((await readWholeLog(folder, THINNINGS)).filter(isThinning), "add");
}

const POLL_FILE = /^config-polls-(\d{4}-\d\d-\d\d)\.log(\.gz)?$/;
export const dayOfPeriod = (period: string): string => period.slice(0, 10);

export function pollFilesFor(folder: string, isWanted: (day: string) => boolean): string[] {
  const names = readdirSync(folder).filter((name) => {
    const day = POLL_FILE.exec(name)?.[1];
    return day && isWanted(day);
  });
  return names.map((name) => join(folder, name));
}

export async function readPollFiles(paths: string[]): Promise<PollCount[]> {
  const lines: unknown[] = (await Promise.all(paths.map(readLog))).flat();
  return lines.filter(isPollCount);
}

/** The counts of this period and all later ones, oldest first. */
export async function readPollCounts(folder: string, first: string): Promise<PollCount[]> {
  const counts = await readPollFiles(pollFilesFor(folder, (day) => day >= dayOfPeriod(first)));
  return summed(counts.filter(({ period }) => period >= first));
}

/** @param path A data folder, or one file of pings. */
export function pingFilesAt(path: string): { folder: string | undefined; paths: string[] } {
  if (!existsSync(path))
    throw new Error(`${path} doesn't exist: name the collector's --data folder`);
  const folder = statSync(path).isDirectory() ? path : undefined;
  return { folder, paths: folder ? pingFiles(folder) : [path] };
}

export function snapshotOf(path: string): Snapshot {
  const { folder, paths } = pingFilesAt(path);
  return { folder, files: paths.map((each) => ({ path: each, size: statSync(each).size })) };
}

export function folderSource(snapshot: Snapshot, warn?: (message: string) => void): Source {
  const { folder, files } = snapshot;
  return {
    snapshot,
    withdrawals: async () => (folder ? readWithdrawals(folder) : []),
    withdrawalCounts: async () => (folder ? readWithdrawalCounts(folder) : []),
    thinnings: async () => (folder ? readThinnings(folder) : []),
    async *blocks() {
      const total = files.reduce((sum, { size }) => sum + size, 0);
      let done = 0;
      const onBytes = (bytes: number): unknown => (done += bytes);
      for (const { path, size } of files) {
        // A pipe has no size, and is read to its end.
        const options = { size: size || undefined, isBlocking: true, onBytes, warn };
        yield* blocksOfLines(readBlocks(path, options), path, () => done / total);
      }
    },
    close: async () => undefined,
  };
}
