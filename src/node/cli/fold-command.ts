import type { Command } from "commander";
import { once } from "node:events";
import { fstatSync } from "node:fs";
import { blocksOfLines } from "../data/blocks.js";
import { decodeBlocks } from "../data/lines.js";
import { foldPart } from "../report/summaries/write-part.js";
import { complain, UsageError } from "./output.js";
import { withProgress } from "../progress-line.js";
import {
  checkKeyIsGiven,
  howToRead,
  warnOfBadLines,
  withReadingOptions,
  type ReadingOptions,
} from "./reading-options.js";

const INPUT = "standard input";

async function fold(options: ReadingOptions): Promise<void> {
  if (process.stdin.isTTY || fstatSync(0).isDirectory())
    throw new UsageError("fold reads pings from standard input, as in: fold < pings.ndjson");
  const how = await howToRead(options);
  const warnings: string[] = [];
  const texts = decodeBlocks(process.stdin, INPUT, (warning) => warnings.push(warning));
  const blocks = blocksOfLines(texts, INPUT, () => NaN);
  const part = await withProgress("Reading", (onProgress) => foldPart(blocks, how, { onProgress }));
  // A key that opens nothing here may open another part, so that is for the report to judge.
  warnOfBadLines(part);
  for (const warning of warnings) complain(warning);
  // Only a warning, as a job with many parts may have an empty one.
  if (!part.pings) complain(`${INPUT} has no pings`);
  checkKeyIsGiven(part.encryptedPings, how);
  await withProgress("Folding", async (onProgress) => {
    for (const text of part.text(warnings, onProgress))
      if (!process.stdout.write(text)) await once(process.stdout, "drain");
  });
}

export function addFold(program: Command): void {
  withReadingOptions(
    program
      .command("fold")
      .description("turn pings on standard input into summaries, for report --summaries"),
  ).action(fold);
}
