import type { Command } from "commander";
import { mkdirSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { printable } from "../printable.js";
import { kindOf, readSource } from "../signing/files.js";
import { signConfig } from "../signing/sign-config.js";
import { signRecipe } from "../signing/sign-recipe.js";
import type { SignOptions, StandbyFile } from "../signing/signature.js";
import { writeSigned, writeStandby } from "../signing/write-signed.js";
import { repeatable } from "./arguments.js";
import { complain, say, UsageError } from "./output.js";

const aboutStandby = (folder: string, { length }: StandbyFile[]): string =>
  length
    ? `Signed ${length} standby files into ${folder}: upload them with the config, outside the public folder`
    : `No study is running, so ${folder} has no standby file`;

async function sign(path: string, options: SignOptions): Promise<void> {
  const { out, dryRun } = options;
  if (!options.key && !dryRun) throw new UsageError("sign needs --key, unless it is a --dry-run");
  if (options.standby === "") throw new UsageError("--standby needs a folder");
  const kind = kindOf(readSource(path));
  if (out && resolve(out) === resolve(path))
    throw new UsageError(`--out would overwrite the ${kind}`);
  for (const option of ["defaults", "standby"] as const)
    if (kind === "recipe" && options[option])
      throw new UsageError(`--${option} is for a config, and ${path} is a recipe`);
  const signer = kind === "recipe" ? signRecipe : signConfig;
  const { file, title, changes, warnings, notes, standby } = await signer(path, options);
  // First, so that a wrong folder is refused while nothing is written.
  if (standby && !dryRun) mkdirSync(options.standby!, { recursive: true });
  if (out && !dryRun) await writeSigned(out, file);
  for (const warning of warnings) complain(`warning: ${printable(warning)}`);
  for (const note of notes) complain(`note: ${printable(note)}`);
  const lines = changes.map((line) => printable(line));
  if (dryRun) say([...lines, `${path} can be signed. Nothing was written.`].join("\n"));
  else if (out) say([...lines, `Signed ${title} into ${out}`].join("\n"));
  else {
    // Standard output is the file alone.
    if (options.previous) for (const line of lines) console.error(line);
    say(file);
  }
  if (!standby || dryRun) return;
  if (out && resolve(options.standby!) === resolve(dirname(out)))
    complain(
      "warning: the standby files are beside the config: see that they aren't served with it",
    );
  await writeStandby(options.standby!, standby);
  (out ? say : complain)(aboutStandby(options.standby!, standby));
}

export function addSign(program: Command): void {
  program
    .command("sign")
    .description("check a config or a remote recipe, and sign it")
    .argument("<file>", "a JSON file; it may have comments")
    .option("--key <file>", "a private signing key; repeatable for a config", repeatable)
    .option(
      "--defaults <file>",
      "a release's flag defaults as JSON, to check names and types against; repeatable",
      repeatable,
    )
    .option("--out <file>", "write here, and not to standard output; prints what a config changes")
    .option(
      "--previous <file|url>",
      "the published file, to compare with and to sign above (default: the file at --out)",
    )
    .option("--standby <dir>", "also sign the files with which the monitor can roll a study back")
    .option("--dry-run", "check it and print what changes, with no key and nothing written")
    .option("--force", "sign a config even if it spoils a study, or gives a flag two types")
    .action(sign);
}
