/** The commands that read what was collected: `report` and `export`. */
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { open, type FileHandle } from "node:fs/promises";
import { Option, type Command } from "commander";
import { folderSource } from "../data/folder.js";
import { postgresSource } from "../data/postgres.js";
import type { Source } from "../data/source.js";
import { readPrivateKey } from "../keys.js";
import { printable } from "../printable.js";
import { exportParticipants, exportPings } from "../report/csv.js";
import { htmlReport } from "../report/html.js";
import { readPings, type Reading, type ReadOptions } from "../report/read.js";
import { makeReport } from "../report/report.js";
import { terminalReport } from "../report/terminal.js";
import { withStoreOptions, type StoreOptions } from "./arguments.js";
import { complain, say, UsageError } from "./output.js";

const BAD_LINES_SHOWN = 20;

interface Options extends StoreOptions {
  study?: string;
  includeTesting?: boolean;
  key?: string;
  metric?: string;
}

function readingCommand(program: Command, name: string, description: string): Command {
  return withStoreOptions(program.command(name).description(description))
    .option("--study <name>", "only this study")
    .option("--metric <attribute>", "sum this attribute for each participant")
    .option("--include-testing", "count pings that are marked as testing")
    .option("--key <file>", "the private key for encrypted pings");
}

/** Shows progress on standard error: in place on a terminal, else a line a second. */
function progressMeter(): (share: number, pings: number) => void {
  const { isTTY } = process.stderr;
  const pause = isTTY ? 200 : 1000;
  let shownAt = performance.now();
  return (share, pings) => {
    if (performance.now() - shownAt < pause) return;
    shownAt = performance.now();
    const line = `Reading: ${Math.min(100, Math.floor(100 * share))}%, ${pings.toLocaleString("en")} pings`;
    process.stderr.write(isTTY ? `\r\x1b[K${line}` : `${line}\n`);
  };
}

async function read(
  options: Options,
  how: (source: Source, options: ReadOptions) => Promise<Reading>,
): Promise<Reading> {
  const key =
    options.key === undefined ? undefined : await readPrivateKey(options.key, "encryption");
  const source = options.databaseUrl
    ? await postgresSource(options.databaseUrl)
    : folderSource(options.data!);
  let shown = 0;
  const onBadLine = (place: string, fault: string): unknown =>
    shown++ < BAD_LINES_SHOWN && complain(`${place}: ${fault}`);
  const reading = await how(source, {
    ...options,
    key,
    onBadLine,
    onProgress: progressMeter(),
  }).finally(source.close);
  if (process.stderr.isTTY) process.stderr.write("\r\x1b[K");
  if (shown > BAD_LINES_SHOWN) complain(`and ${shown - BAD_LINES_SHOWN} more bad lines`);
  if (options.study !== undefined && !reading.tally.studies.size)
    throw new Error(`no pings of the study "${options.study}"`);
  if (reading.encrypted && options.metric !== undefined) {
    throw new Error(`${reading.encrypted} pings are encrypted, so --metric needs --key`);
  }
  return reading;
}

export function addReport(program: Command): void {
  readingCommand(program, "report", "show each study's funnel, checks and result")
    .option("--control <branch>", 'the branch to compare with (default: "control", else the first)')
    .option("--json", "print JSON in place of the table")
    .option("--html <file>", "also write a self-contained page with charts")
    .action(async (options: Options & { control?: string; json?: boolean; html?: string }) => {
      const report = makeReport(await read(options, readPings), options);
      if (options.html) writeFileSync(options.html, htmlReport(report));
      say(options.json ? JSON.stringify(report, null, 2) : terminalReport(report));
    });
}

export function addExport(program: Command): void {
  readingCommand(program, "export", "write CSV")
    .addOption(
      new Option("--by <row>", "what a row is").choices(["ping", "participant"]).default("ping"),
    )
    .option("--out <file>", "write here, and not to standard output")
    .action(async (options: Options & { by: string; out?: string }) => {
      if (options.by === "ping" && options.metric !== undefined)
        throw new UsageError("--metric goes with --by participant");
      let file: FileHandle | undefined;
      // Opened at the first row, so that a failure before it leaves an earlier export whole.
      async function write(text: string): Promise<void> {
        if (options.out) return (file ??= await open(options.out, "w")).appendFile(text);
        const shown = process.stdout.isTTY ? printable(text.replaceAll("\r\n", "\n"), true) : text;
        if (!process.stdout.write(shown)) await once(process.stdout, "drain");
      }
      try {
        const byPing = options.by === "ping";
        const reading = await read(
          options,
          byPing ? (source, how) => exportPings(source, how, write) : readPings,
        );
        if (!byPing) await exportParticipants(reading, options.metric, write);
        const testing = [...reading.tally.studies.values()].reduce(
          (sum, study) => sum + study.testingPings,
          0,
        );
        if (testing) complain(`testing pings left out (see --include-testing): ${testing}`);
        if (byPing && reading.encrypted)
          complain(`pings left encrypted (see --key): ${reading.encrypted}`);
      } finally {
        await file?.close();
      }
    });
}
