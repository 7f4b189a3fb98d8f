/** The layout of a data folder, and reading it. docs/collecting.md describes the format. */
import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { isObject } from "../../core/json.js";
import { readBlocks } from "./lines.js";
import type { Source } from "./source.js";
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
export function folderSource(path: string): Source {
  if (!existsSync(path))
    throw new Error(`${path} doesn't exist: name the collector's --data folder`);
  const isFolder = statSync(path).isDirectory();
  return {
    withdrawals: async () => (isFolder ? readWithdrawals(path) : []),
    async *blocks() {
      const files = isFolder ? pingFiles(path) : [path];
      const total = files.reduce((sum, file) => sum + statSync(file).size, 0);
      let done = 0;
      for (const file of files) {
        let firstLine = 1;
        for await (const block of readBlocks(file, (bytes) => (done += bytes))) {
          const lines = block.split("\n");
          yield { lines, place: file, firstLine, progress: done / total };
          firstLine += lines.length;
        }
      }
    },
    close: async () => undefined,
  };
}
