import type { Command } from "commander";
import { readAddon } from "../addon-files.js";
import { checkAddon, TARGETS, type Target } from "../authoring/check.js";
import { browserOption } from "./arguments.js";
import { say } from "./output.js";

export function addCheck(program: Command): void {
  program
    .command("check")
    .description("find what would keep a built add-on's study from working")
    .argument("<path>", "the built add-on: a folder or a zip")
    .addOption(
      browserOption(
        "check for this browser (default: those that the manifest is written for)",
      ).choices(TARGETS),
    )
    .option("--mozilla", "add the rules for Mozilla's own studies")
    .action((path: string, options: { browser?: Target; mozilla?: boolean }) => {
      const { browsers, faults, warnings, notes } = checkAddon(readAddon(path), options);
      for (const note of notes) say(`note: ${note}`);
      for (const warning of warnings) say(`warning: ${warning}`);
      for (const fault of faults) say(`fault: ${fault}`);
      if (faults.length) process.exitCode = 1;
      else say(`${path} is ready for ${browsers.join(" and ")}.`);
    });
}
