import { Command, CommanderError } from "commander";
import { LIBRARY_VERSION } from "../../core/pings/pings.js";
import { complain, UsageError } from "./output.js";

const COMMANDS: Record<string, () => Promise<(program: Command) => void>> = {
  init: async () => (await import("./init-command.js")).addInit,
  check: async () => (await import("./check-command.js")).addCheck,
  run: async () => (await import("./run-command.js")).addRun,
  collect: async () => (await import("./collect-command.js")).addCollect,
  report: async () => (await import("./report-commands.js")).addReport,
  monitor: async () => (await import("./monitor-command.js")).addMonitor,
  export: async () => (await import("./report-commands.js")).addExport,
  fold: async () => (await import("./fold-command.js")).addFold,
  power: async () => (await import("./power-command.js")).addPower,
  erase: async () => (await import("./erase-command.js")).addErase,
  backup: async () => (await import("./backup-commands.js")).addBackup,
  restore: async () => (await import("./backup-commands.js")).addRestore,
  keygen: async () => (await import("./keygen-command.js")).addKeygen,
  sign: async () => (await import("./sign-command.js")).addSign,
  verify: async () => (await import("./verify-command.js")).addVerify,
};

const program = new Command("webext-study")
  .description("Make, check and run a study add-on, collect its pings, and report on them.")
  .version(LIBRARY_VERSION)
  .showHelpAfterError("(see --help)")
  .exitOverride();
// Only the one that was asked for is loaded, unless it takes all to say what there is.
const asked = Object.entries(COMMANDS).filter(([name]) => name === process.argv[2]);
for (const [, load] of asked.length ? asked : Object.entries(COMMANDS)) (await load())(program);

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
