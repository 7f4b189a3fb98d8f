/** Folds one share of the clients, from their pings or from their summaries. */
import type { Source } from "../../data/source.js";
import { Fold, studiesWanted } from "../folding/fold.js";
import type { FoldedStudy } from "../folding/tally.js";
import { readLines, type LineCounts, type ShareOptions, type Watchers } from "./read-lines.js";

export interface ShareReading extends LineCounts {
  studies: Map<string, FoldedStudy>;
}

export async function readShare(
  source: Source,
  options: ShareOptions,
  watchers: Watchers = {},
): Promise<ShareReading> {
  const fold = new Fold(await source.withdrawals(), options);
  const read = options.fromSummaries
    ? (await import("../summaries/read-parts.js")).readParts
    : readLines;
  const counts = await read(source.blocks(studiesWanted(options)), fold, options, watchers);
  return { ...counts, studies: fold.finish() };
}
