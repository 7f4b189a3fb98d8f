/** The commands that read what was collected: `report` and `export`. */
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { open, type FileHandle } from "node:fs/promises";
import { InvalidArgumentError, Option, type Command } from "commander";
import { folderSource } from "../data/folder.js";
import type { Source } from "../data/source.js";
import { printable } from "../printable.js";
import { calendarOf } from "../report/calendar.js";
import { thinningText } from "../report/decision/thinning-doubts.js";
import { readFinalLooks } from "../report/final-look.js";
import { measuringOf } from "../report/plans.js";
import {
  checkCanReadTwice,
  checkReading,
  readPings,
  type Reading,
  type ReadOptions,
} from "../report/reading/read.js";
import { terminalReport } from "../report/rendering/terminal.js";
import { analyseAll, makeReport } from "../report/report.js";
import { count } from "../report/words.js";
import { withStoreOptions, type StoreOptions } from "./arguments.js";
import { checkNoPlanIsAstray, failOnOption, failWhere, type Alarm } from "./fail-on.js";
import { complain, say, UsageError } from "./output.js";
import { withProgress } from "../progress-line.js";
import {
  checkKeyIsGiven,
  howToRead,
  warnOfBadLines,
  warnOfMisplacedPlans,
  withReadingOptions,
  type ReadingOptions,
} from "./reading-options.js";
import { openSource } from "./stores.js";

/** The analysis of so many takes a second or more. */
const MANY_CLIENTS = 250_000;

interface Options extends StoreOptions, ReadingOptions {
  html?: string;
  summaries?: string;
  by?: string;
}

const total = ({ studies }: Reading, key: "testingPings" | "encryptedPings"): number =>
  [...studies.values()].reduce((sum, tally) => sum + tally[key], 0);

const encryptedForMetrics = ({ studies }: Reading, how: ReadOptions): number =>
  [...studies]
    .filter(([name]) => measuringOf(name, how).plan.metrics.length)
    .reduce((sum, [, tally]) => sum + tally.encryptedPings, 0);

const unitOf = ({ fromSummaries }: ReadOptions): string => (fromSummaries ? "summaries" : "pings");

function announceIfLong(activity: string, { studies }: Reading): void {
  const clients = [...studies.values()].reduce((sum, tally) => sum + tally.clients.length, 0);
  if (clients >= MANY_CLIENTS) console.error(`${activity} ${count(clients)} clients`);
}

/** With summaries, the store gives all but the pings. */
async function sourceFor(options: Options, warn: (message: string) => void): Promise<Source> {
  if (options.summaries === undefined) return openSource(options, warn);
  const { findParts } = await import("../report/summaries/find-parts.js");
  if (options.key) warn("--key does nothing with --summaries: it goes to fold");
  const parts = folderSource(await findParts(options.summaries), warn);
  if (options.data ?? options.databaseUrl) {
    // Any other folder would pass for a store in which nobody has withdrawn.
    const { requireStore } = await import("../data/require-store.js");
    if (options.data) await requireStore(options.data);
    const store = await openSource(options, warn);
    return { ...store, blocks: parts.blocks, snapshot: parts.snapshot };
  }
  warn(
    "without the store, the report doesn't know who has withdrawn: they may be counted, and uneven withdrawals go unseen. Add --data or --database-url",
  );
  return parts;
}

/** Reads the data, says what was wrong with it, and keeps the source open while `use` runs. */
async function read(
  options: Options,
  use: (reading: Reading, how: ReadOptions, source: Source) => unknown,
): Promise<void> {
  const fromSummaries = options.summaries !== undefined;
  const how = {
    ...(await howToRead(options)),
    fromSummaries,
    keepsDays: fromSummaries || !!options.html,
  };
  const warnings = new Set<string>();
  const warn = (message: string): unknown => warnings.add(message);
  const source = await sourceFor(options, warn);
  try {
    if (options.by === "ping") checkCanReadTwice(source, "export by ping");
    const reading = await withProgress(
      "Reading",
      (onProgress) => readPings(source, how, { onProgress, warn }),
      { unit: unitOf(how) },
    );
    checkReading(reading);
    warnOfBadLines(reading);
    for (const warning of warnings) complain(warning);
    // A study's own report says it among its doubts.
    for (const thinning of reading.thinnings ?? [])
      if (options.by || !reading.studies.has(thinning.study))
        complain(`${thinning.study}: ${thinningText(thinning)}`);
    if (how.study !== undefined && !reading.studies.size)
      throw new Error(`no pings of the study "${how.study}"`);
    warnOfMisplacedPlans(reading, how);
    if (!fromSummaries) checkKeyIsGiven(encryptedForMetrics(reading, how), how);
    await use(reading, how, source);
  } finally {
    await source.close();
  }
}

export function addReport(program: Command): void {
  const command = program
    .command("report")
    .description("say whether to ship, stop, wait or check the data");
  withReadingOptions(withStoreOptions(command, "summaries"))
    .option(
      "--summaries <dir>",
      "read what fold has written; the store then gives only its withdrawals",
      (path: string, earlier?: string) => {
        if (earlier === undefined) return path;
        throw new InvalidArgumentError("Give it once, with all of the parts in one folder.");
      },
    )
    .option("--control <branch>", 'the branch to compare with (default: "control", else the first)')
    .option("--json", "print JSON in place of the table")
    .option("--html <file>", "also write a self-contained page with charts")
    .addOption(failOnOption())
    .action((options: Options & { control?: string; json?: boolean; failOn?: Alarm[] }) =>
      read(options, async (reading, how, source) => {
        const finalLooks = await withProgress(
          "Reading for the final look",
          (onProgress) => readFinalLooks(source, reading, how, { onProgress }),
          { unit: unitOf(how) },
        );
        announceIfLong("Analysing", reading);
        const analyses = analyseAll(reading, { ...how, control: options.control, finalLooks });
        const report = makeReport(analyses, reading);
        if (options.html) {
          announceIfLong("Drawing the charts of", reading);
          const { htmlReport } = await import("../report/rendering/html.js");
          writeFileSync(options.html, htmlReport(report, analyses.map(calendarOf)));
        }
        say(options.json ? JSON.stringify(report, null, 2) : terminalReport(report));
        if (options.failOn && how.explores) complain("--fail-on guards nothing without a --plan");
        if (options.failOn && !failWhere(options.failOn, report.studies))
          checkNoPlanIsAstray(report.studies, how.plans);
      }),
    );
}

export function addExport(program: Command): void {
  withReadingOptions(withStoreOptions(program.command("export").description("write CSV")))
    .addOption(
      new Option("--by <row>", "what a row is").choices(["ping", "participant"]).default("ping"),
    )
    .option("--out <file>", "write here, and not to standard output")
    .action(async (options: Options & { by: string; out?: string }) => {
      if (options.by === "ping" && (options.metric ?? options.plan) !== undefined)
        throw new UsageError(
          `${options.metric ? "--metric" : "--plan"} goes with --by participant`,
        );
      const { exportParticipants, exportPings } = await import("../report/rendering/csv.js");
      let file: FileHandle | undefined;
      // Opened at the first row, so that a failure before it leaves an earlier export whole.
      async function write(text: string): Promise<void> {
        if (options.out) return (file ??= await open(options.out, "w")).appendFile(text);
        const shown = process.stdout.isTTY ? printable(text.replaceAll("\r\n", "\n"), true) : text;
        if (!process.stdout.write(shown)) await once(process.stdout, "drain");
      }
      try {
        await read(options, async (reading, how, source) => {
          await withProgress(
            "Writing",
            (onProgress) =>
              options.by === "ping"
                ? exportPings(source, how, reading, { write, warn: complain, onProgress })
                : exportParticipants(reading.studies, how, { write, warn: complain, onProgress }),
            { unit: `${options.by}s` },
          );
          const [testing, encrypted] = [
            total(reading, "testingPings"),
            total(reading, "encryptedPings"),
          ];
          if (testing) complain(`testing pings left out (see --include-testing): ${testing}`);
          if (encrypted && options.by === "ping")
            complain(`pings left encrypted (see --key): ${encrypted}`);
        });
      } finally {
        await file?.close();
      }
    });
}
