/** Parsers and options that several commands share. */
import { InvalidArgumentError, Option, type Command } from "commander";
import { UsageError } from "./output.js";

export function numberIn(least: number, most: number, whole = false): (text: string) => number {
  return (text) => {
    const value = text.trim() ? Number(text) : NaN;
    if (value >= least && value <= most && (!whole || Number.isInteger(value))) return value;
    throw new InvalidArgumentError(
      `It must be a ${whole ? "whole " : ""}number from ${least} to ${most}.`,
    );
  };
}

export const repeatable = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export interface StoreOptions {
  data?: string;
  databaseUrl?: string;
}

/** @param unless Another option, with which the command can do without a store. */
export function withStoreOptions(command: Command, unless?: string): Command {
  return command
    .option("--data <dir>", "the folder of NDJSON files")
    .addOption(
      new Option("--database-url <url>", "a PostgreSQL database, in place of files").conflicts(
        "data",
      ),
    )
    .hook("preAction", () => {
      const { data, databaseUrl } = command.opts<StoreOptions>();
      if (!data && !databaseUrl && !(unless && command.getOptionValue(unless)))
        throw new UsageError(`${command.name()} needs --data or --database-url`);
    });
}

export function browserOption(description: string): Option {
  return new Option("--browser <name>", description).choices(["firefox", "chromium"]);
}
