import type { Command } from "commander";
import { resolve } from "node:path";
import { printable } from "../printable.js";
import { kindOf, readSource } from "../signing/files.js";
import { signConfig } from "../signing/sign-config.js";
import { signRecipe } from "../signing/sign-recipe.js";
import type { SignOptions } from "../signing/signature.js";
import { writeSigned } from "../signing/write-signed.js";
import { repeatable } from "./arguments.js";
import { complain, say, UsageError } from "./output.js";

async function sign(path: string, options: SignOptions): Promise<void> {
  const { out, dryRun } = options;
  if (!options.key && !dryRun) throw new UsageError("sign needs --key, unless it is a --dry-run");
  const kind = kindOf(readSource(path));
  if (out && resolve(out) === resolve(path))
    throw new UsageError(`--out would overwrite the ${kind}`);
  if (kind === "recipe" && options.defaults)
    throw new UsageError(`--defaults is for a config, and ${path} is a recipe`);
  const signer = kind === "recipe" ? signRecipe : signConfig;
  const { file, title, changes, warnings, notes } = await signer(path, options);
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
    .option("--dry-run", "check it and print what changes, with no key and nothing written")
    .option("--force", "sign a config even if it spoils a study, or gives a flag two types")
    .action(sign);
}
