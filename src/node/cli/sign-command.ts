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
  const { out } = options;
  const kind = kindOf(readSource(path));
  if (out && resolve(out) === resolve(path))
    throw new UsageError(`--out would overwrite the ${kind}`);
  if (kind === "recipe" && options.defaults)
    throw new UsageError(`--defaults is for a config, and ${path} is a recipe`);
  const signer = kind === "recipe" ? signRecipe : signConfig;
  const { file, title, changes, warnings } = await signer(path, options);
  if (out) await writeSigned(out, file);
  for (const warning of warnings) complain(`warning: ${printable(warning)}`);
  const summary = [...changes.map((line) => printable(line)), `Signed ${title} into ${out}`];
  say(out ? summary.join("\n") : file);
}

export function addSign(program: Command): void {
  program
    .command("sign")
    .description("check a config or a remote recipe, and sign it")
    .argument("<file>", "a JSON file; it may have comments")
    .requiredOption("--key <file>", "a private signing key; repeatable for a config", repeatable)
    .option("--defaults <file>", "the flags' defaults as JSON, to check names and types against")
    .option("--out <file>", "write here, and not to standard output; prints what a config changes")
    .option("--force", "sign a config even if it spoils a running study, or two compete for a flag")
    .action(sign);
}
