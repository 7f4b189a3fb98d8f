/** The counts of the config's polls in a data folder: one small file a day, which is written whole. */
import { existsSync } from "node:fs";
import { readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { readLog } from "../data/folder.js";
import { COUNTS_KEPT, isPollCount, periodOf, summed, type PollCount } from "../data/poll-counts.js";
import { replaceFile } from "./rewrite.js";
import type { PollStore } from "./store.js";

const dayOf = (period: string): string => period.slice(0, 10);
const NAME = /^config-polls-(\d{4}-\d\d-\d\d)\.log(\.gz)?$/;

export function pollFiles(folder: string): PollStore {
  async function filesFor(isWanted: (day: string) => boolean): Promise<string[]> {
    const names = (await readdir(folder)).filter((name) => {
      const day = NAME.exec(name)?.[1];
      return day && isWanted(day);
    });
    return names.map((name) => join(folder, name));
  }

  async function read(paths: string[]): Promise<PollCount[]> {
    const lines: unknown[] = (await Promise.all(paths.map(readLog))).flat();
    return lines.filter(isPollCount);
  }

  return {
    async add(counts) {
      const { period } = counts[0]!;
      const path = join(folder, `config-polls-${dayOf(period)}.log`);
      // A file that an operator has gzipped keeps its counts, and a new one begins beside it.
      const earlier = [path].filter(existsSync);
      const lines = summed([...(await read(earlier)), ...counts]).map(
        (each) => `${JSON.stringify(each)}\n`,
      );
      const oldest = dayOf(periodOf(Date.parse(period) - COUNTS_KEPT));
      for (const old of await filesFor((day) => day < oldest)) await rm(old);
      await replaceFile(path, (file) => pipeline([lines.join("")], file));
    },
    async since(first) {
      const counts = await read(await filesFor((day) => day >= dayOf(first)));
      return summed(counts.filter(({ period }) => period >= first));
    },
  };
}
