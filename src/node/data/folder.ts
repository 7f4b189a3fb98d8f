/** The layout of a data folder, and reading it. docs/collecting.md describes the format. */
import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { isObject } from "../../core/base/json.js";
import { readBlocks } from "./lines.js";
import type { Snapshot, Source } from "./source.js";
import type { Withdrawal } from "./stored-ping.js";

/** Not `.ndjson`, so that `*.ndjson` matches the pings alone. */
export const WITHDRAWALS = "withdrawals.log";

export function pingFiles(folder: string): string[] {
  return readdirSync(folder)
    .filter((name) => /^[^.].*\.(ndjson|jsonl)(\.gz)?$/i.test(name))
    .sort()
    .map((name) => join(folder, name));
}

/** A torn line was never acknowledged, so its client sends that request again. */
export async function readWithdrawals(folder: string): Promise<Withdrawal[]> {
  const found: Withdrawal[] = [];
  for (const path of [join(folder, WITHDRAWALS), join(folder, `${WITHDRAWALS}.gz`)].filter(
    existsSync,
  )) {
    for await (const block of readBlocks(path)) {
      for (const line of block.split("\n")) {
        try {
          const value: unknown = JSON.parse(line.trim());
          if (isObject(value))
            found.push({ study: String(value.study), participant: String(value.participant) });
        } catch {
          continue;
        }
      }
    }
  }
  return found;
}

/** @param path A data folder, or one file of pings. */
export function snapshotOf(path: string): Snapshot {
  if (!existsSync(path))
    throw new Error(`${path} doesn't exist: name the collector's --data folder`);
  const folder = statSync(path).isDirectory() ? path : undefined;
  const paths = folder ? pingFiles(folder) : [path];
  return { folder, files: paths.map((each) => ({ path: each, size: statSync(each).size })) };
}

export function folderSource(snapshot: Snapshot, warn?: (message: string) => void): Source {
  const { folder, files } = snapshot;
  return {
    snapshot,
    withdrawals: async () => (folder ? readWithdrawals(folder) : []),
    async *blocks() {
      const total = files.reduce((sum, { size }) => sum + size, 0);
      let done = 0;
      const onBytes = (bytes: number): unknown => (done += bytes);
      for (const { path, size } of files) {
        let firstLine = 1;
        // A pipe has no size, and is read to its end.
        const options = { size: size || undefined, isBlocking: true, onBytes, warn };
        for await (const block of readBlocks(path, options)) {
          if (firstLine === 1 && /^\s*\[\s*(\{|\]|$)/.test(block))
            throw new Error(
              `${path} is a JSON array, not one ping a line: convert it with jq -c '.[]'`,
            );
          const lines = block.split("\n");
          yield { lines, place: path, firstLine, progress: done / total };
          firstLine += lines.length;
        }
      }
    },
    close: async () => undefined,
  };
}
