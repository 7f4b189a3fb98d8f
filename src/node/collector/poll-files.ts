/** The counts of the config's polls in a data folder: one small file a day, which is written whole. */
import { existsSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { dayOfPeriod, pollFilesFor, readPollCounts, readPollFiles } from "../data/folder.js";
import { COUNTS_KEPT, periodOf, summed } from "../data/poll-counts.js";
import { replaceText } from "./rewrite.js";
import type { PollStore } from "./store.js";

export function pollFiles(folder: string): PollStore {
  return {
    async add(counts) {
      const { period } = counts[0]!;
      const path = join(folder, `config-polls-${dayOfPeriod(period)}.log`);
      // A file that an operator has gzipped keeps its counts, and a new one begins beside it.
      const earlier = [path].filter(existsSync);
      const lines = summed([...(await readPollFiles(earlier)), ...counts]).map(
        (each) => `${JSON.stringify(each)}\n`,
      );
      const oldest = dayOfPeriod(periodOf(Date.parse(period) - COUNTS_KEPT));
      for (const old of pollFilesFor(folder, (day) => day < oldest)) await rm(old);
      await replaceText(path, lines.join(""));
    },
    since: (first) => readPollCounts(folder, first),
  };
}
