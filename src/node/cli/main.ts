import { Command, CommanderError } from "commander";
import { LIBRARY_VERSION } from "../../core/pings.js";
import { addCheck } from "./check.js";
import { addInit } from "./init.js";
import { addRun } from "./run.js";
import { addCollect } from "./collect.js";
import { addKeygen } from "./keygen.js";
import { complain, UsageError } from "./output.js";
import { addExport, addReport } from "./results.js";
import { addSign } from "./sign.js";

const program = new Command("webext-study")
  .description("Make, check and run a study add-on, collect its pings, and report on them.")
  .version(LIBRARY_VERSION)
  .showHelpAfterError("(see --help)")
  .exitOverride();
for (const add of [addInit, addCheck, addRun, addCollect, addReport, addExport, addKeygen, addSign])
  add(program);

// As in `webext-study export | head`.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") complain(error);
  process.exit(error.code === "EPIPE" ? 0 : 1);
});

try {
  await program.parseAsync();
} catch (error) {
  // Commander has printed its own.
  if (!(error instanceof CommanderError)) complain(error);
  process.exitCode =
    error instanceof CommanderError ? error.exitCode && 2 : error instanceof UsageError ? 2 : 1;
}
