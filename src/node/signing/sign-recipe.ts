import { generateKeyPair } from "jose";
import { checkRecipe, MAX_RECIPE_BYTES, type Recipe } from "../../core/shield/recipe.js";
import { readSigningKey } from "../keys.js";
import { checkSize, readSource } from "./files.js";
import { NOT_COMPARED, readPrevious } from "./previous.js";
import { signPayload, type Signed, type SignOptions } from "./signature.js";
import { keyWarnings } from "./succession.js";

export async function signRecipe(path: string, options: SignOptions): Promise<Signed> {
  const recipe = checkRecipe(readSource(path));
  const [previous, replaced] = await readPrevious<Recipe>(options, "recipe");
  for (const { payload, source } of [previous ?? [], replaced ?? []].flat()) {
    // Add-ons would ignore a changed recipe that keeps its number, and nobody would notice.
    if (
      payload.study === recipe.study &&
      recipe.sequence <= payload.sequence &&
      JSON.stringify(payload) !== JSON.stringify(recipe)
    ) {
      throw new Error(`recipe.sequence must be above ${payload.sequence}, which ${source} has`);
    }
  }
  // Released versions of `remote()` take only a file with one signature.
  const paths = options.dryRun ? [] : options.key!;
  const keys = await Promise.all(paths.slice(-1).map(readSigningKey));
  const { privateKey } = keys[0] ?? (await generateKeyPair("ES256"));
  const file = await signPayload(recipe, [privateKey]);
  checkSize(file, path, "recipe", MAX_RECIPE_BYTES);

  const warnings = previous ? [] : [NOT_COMPARED];
  if (previous && keys.length) warnings.push(...(await keyWarnings(previous, keys)));
  if (paths.length > 1)
    warnings.push(`a recipe has one signature, so only ${paths.at(-1)} has signed`);
  if (previous?.payload.study === recipe.study && previous.payload.revoked && !recipe.revoked)
    warnings.push(
      `the study "${recipe.study}" was revoked, and no longer is: clients will enrol again`,
    );
  const title = `recipe ${recipe.sequence} of ${recipe.study}`;
  return { file, title, changes: [], warnings, notes: [] };
}
