/** The commands that read what was collected: `report` and `export`. */
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { open, type FileHandle } from "node:fs/promises";
import { Option, type Command } from "commander";
import type { Source } from "../data/source.js";
import { printable } from "../printable.js";
import { calendarOf } from "../report/calendar.js";
import { readFinalLooks } from "../report/final-look.js";
import { planOfSums } from "../report/plan.js";
import { measuringOf, readPlans } from "../report/plans.js";
import { checkReading, readPings, type Reading, type ReadOptions } from "../report/reading/read.js";
import { terminalReport } from "../report/rendering/terminal.js";
import { analyseAll, makeReport } from "../report/report.js";
import { missing } from "../report/unknown-names.js";
import { all } from "../report/words.js";
import { repeatable, withStoreOptions, type StoreOptions } from "./arguments.js";
import { checkNoPlanIsAstray, failOnOption, failWhere, type Alarm } from "./fail-on.js";
import { complain, say, UsageError } from "./output.js";
import { withProgress } from "./progress.js";
import { openSource } from "./stores.js";

interface Options extends StoreOptions {
  study?: string;
  includeTesting?: boolean;
  key?: string[];
  metric?: string[];
  plan?: string[];
  html?: string;
}

function readingCommand(program: Command, name: string, description: string): Command {
  return withStoreOptions(program.command(name).description(description))
    .option("--study <name>", "only this study")
    .option(
      "--metric <attribute>",
      "sum this attribute for each participant; repeatable",
      repeatable,
    )
    .addOption(
      new Option("--plan <file>", "what to measure, as JSON; repeatable, one for each study")
        .argParser(repeatable)
        .conflicts("metric"),
    )
    .option("--include-testing", "count pings that are marked as testing")
    .option("--key <file>", "a private key for encrypted pings; repeatable", repeatable);
}

// Loaded on demand, as are the other commands' packages: together they take a while.
async function readKeys(paths: string[]): Promise<ReadOptions["keys"]> {
  const { readPrivateKey } = await import("../keys.js");
  return Promise.all(paths.map((path) => readPrivateKey(path, "encryption")));
}

const total = ({ studies }: Reading, key: "testingPings" | "encryptedPings"): number =>
  [...studies.values()].reduce((sum, tally) => sum + tally[key], 0);

export function warnOfMisplacedPlans({ studies }: Reading, how: ReadOptions): void {
  const names = [...studies.keys()].sort();
  if (how.study !== undefined && !how.explores && measuringOf(how.study, how).explores)
    complain(`no plan is for the study "${how.study}"`);
  for (const plan of how.explores ? [] : how.plans) {
    const met = names.filter((name) => measuringOf(name, how).plan === plan);
    if (how.study === undefined)
      for (const { message } of missing("study", plan.study, names))
        complain(`the plan measures nothing, as ${message}`);
    if (met.length > 1)
      complain(
        `the plan names no "study", so it is used for each of ${all(met.map((name) => `"${name}"`))}: name the one that it is for`,
      );
  }
}

function checkKeyIsGiven({ studies }: Reading, how: ReadOptions): void {
  const encrypted = [...studies.keys()]
    .filter((name) => measuringOf(name, how).plan.metrics.length)
    .reduce((sum, name) => sum + studies.get(name)!.encryptedPings, 0);
  if (encrypted && !how.keys)
    throw new Error(
      `${encrypted} pings are encrypted, so ${how.explores ? "--metric" : "--plan"} needs --key`,
    );
}

/** Reads the data, says what was wrong with it, and keeps the source open while `use` runs. */
async function read(
  options: Options,
  use: (reading: Reading, how: ReadOptions, source: Source) => unknown,
): Promise<void> {
  const { study, includeTesting } = options;
  const how: ReadOptions = {
    study,
    includeTesting,
    plans: options.plan ? readPlans(options.plan) : [planOfSums(options.metric ?? [])],
    keepsDays: !!options.html,
    explores: options.plan === undefined,
    keys: options.key && (await readKeys(options.key)),
  };
  const warnings = new Set<string>();
  const source = await openSource(options, (message) => warnings.add(message));
  try {
    const reading = await withProgress("Reading", (onProgress) =>
      readPings(source, how, { onProgress }),
    );
    checkReading(reading);
    for (const { place, fault } of reading.firstBadLines) complain(`${place}: ${fault}`);
    const more = reading.badLines - reading.firstBadLines.length;
    if (more) complain(`and ${more} more bad lines`);
    for (const warning of warnings) complain(warning);
    if (study !== undefined && !reading.studies.size)
      throw new Error(`no pings of the study "${study}"`);
    warnOfMisplacedPlans(reading, how);
    checkKeyIsGiven(reading, how);
    await use(reading, how, source);
  } finally {
    await source.close();
  }
}

export function addReport(program: Command): void {
  readingCommand(program, "report", "say whether to ship, stop, wait or check the data")
    .option("--control <branch>", 'the branch to compare with (default: "control", else the first)')
    .option("--json", "print JSON in place of the table")
    .option("--html <file>", "also write a self-contained page with charts")
    .addOption(failOnOption())
    .action((options: Options & { control?: string; json?: boolean; failOn?: Alarm[] }) =>
      read(options, async (reading, how, source) => {
        const finalLooks = await withProgress("Reading for the final look", (onProgress) =>
          readFinalLooks(source, reading, how, { onProgress }),
        );
        const analyses = analyseAll(reading, { ...how, control: options.control, finalLooks });
        const report = makeReport(analyses, reading);
        if (options.html) {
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
  readingCommand(program, "export", "write CSV")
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
          if (options.by === "ping") await exportPings(source, how, reading, write, complain);
          else await exportParticipants(reading.studies, how, write, complain);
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
