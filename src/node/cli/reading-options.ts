/** What `report`, `export` and `fold` have in common: their options, and what they say of the data. */
import { Option, type Command } from "commander";
import { planOfSums } from "../report/plan.js";
import { measuringOf, readPlans } from "../report/plans.js";
import type { LineCounts } from "../report/reading/read-lines.js";
import type { Reading, ReadOptions } from "../report/reading/read.js";
import { missing } from "../report/unknown-names.js";
import { all } from "../report/words.js";
import { repeatable } from "./arguments.js";
import { complain } from "./output.js";

export interface ReadingOptions {
  study?: string;
  includeTesting?: boolean;
  key?: string[];
  metric?: string[];
  plan?: string[];
}

export function withReadingOptions(command: Command): Command {
  return command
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

/** Reads the plans and the keys. */
export async function howToRead(options: ReadingOptions): Promise<ReadOptions> {
  return {
    study: options.study,
    includeTesting: options.includeTesting,
    plans: options.plan ? readPlans(options.plan) : [planOfSums(options.metric ?? [])],
    explores: options.plan === undefined,
    keys: options.key && (await readKeys(options.key)),
  };
}

export function warnOfBadLines({ badLines, firstBadLines }: LineCounts): void {
  for (const { place, fault } of firstBadLines) complain(`${place}: ${fault}`);
  const more = badLines - firstBadLines.length;
  if (more) complain(`and ${more} more bad lines`);
}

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

/** @param encrypted How many pings that a metric would count are still encrypted. */
export function checkKeyIsGiven(encrypted: number, how: ReadOptions): void {
  if (encrypted && !how.keys)
    throw new Error(
      `${encrypted} pings are encrypted, so ${how.explores ? "--metric" : "--plan"} needs --key`,
    );
}
