import type { Command } from "commander";
import { existsSync, statSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { checkRecipe, MAX_RECIPE_BYTES, type Recipe } from "../../core/setup/recipe.js";
import { readPrivateKey } from "../keys.js";
import { signPayload } from "../signing/signature.js";
import { readJson } from "../text.js";
import { say, UsageError } from "./output.js";

/** Room for comments and UTF-16. */
const MAX_SOURCE_BYTES = 16 * MAX_RECIPE_BYTES;

/** Add-ons would ignore a changed recipe that keeps its number, and nobody would notice. */
function checkFollows(recipe: Recipe, path: string): void {
  let earlier: Recipe;
  try {
    const { payload } = readJson(path) as { payload: string };
    earlier = JSON.parse(Buffer.from(payload, "base64url").toString()) as Recipe;
  } catch {
    throw new Error(`${path} exists and is no signed recipe: choose another --out`);
  }
  if (
    earlier.study === recipe.study &&
    recipe.sequence <= earlier.sequence &&
    JSON.stringify(earlier) !== JSON.stringify(recipe)
  ) {
    throw new Error(`recipe.sequence must be above ${earlier.sequence}, which ${path} has`);
  }
}

export function addSign(program: Command): void {
  program
    .command("sign")
    .description("check a remote recipe and sign it")
    .argument("<recipe>", "a JSON file; it may have comments")
    .requiredOption("--key <file>", "the private signing key")
    .option("--out <file>", "write here, and not to standard output")
    .action(async (path: string, { key, out }: { key: string; out?: string }) => {
      if (out && resolve(out) === resolve(path))
        throw new UsageError("--out would overwrite the recipe");
      const tooLarge = new Error(
        `${path} is too large: a signed recipe may have ${MAX_RECIPE_BYTES} bytes`,
      );
      if (statSync(path).size > MAX_SOURCE_BYTES) throw tooLarge;
      const recipe = checkRecipe(readJson(path));
      if (out && existsSync(out)) checkFollows(recipe, out);
      const signed = await signPayload(recipe, [await readPrivateKey(key, "signing")]);
      if (signed.length + 1 > MAX_RECIPE_BYTES) throw tooLarge;
      if (out) writeFileSync(out, `${signed}\n`);
      say(out ? `Signed recipe ${recipe.sequence} of ${recipe.study} into ${out}` : signed);
    });
}
