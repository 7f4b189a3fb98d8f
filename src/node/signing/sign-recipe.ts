import { checkRecipe, MAX_RECIPE_BYTES, type Recipe } from "../../core/shield/recipe.js";
import { readPrivateKey } from "../keys.js";
import { checkSize, readEarlier, readSource } from "./files.js";
import { signPayload, type Signed, type SignOptions } from "./signature.js";

export async function signRecipe(path: string, { key: keys, out }: SignOptions): Promise<Signed> {
  const recipe = checkRecipe(readSource(path));
  const earlier = readEarlier<Recipe>(out, "recipe")?.payload;
  // Add-ons would ignore a changed recipe that keeps its number, and nobody would notice.
  if (
    earlier?.study === recipe.study &&
    recipe.sequence <= earlier.sequence &&
    JSON.stringify(earlier) !== JSON.stringify(recipe)
  ) {
    throw new Error(`recipe.sequence must be above ${earlier.sequence}, which ${out} has`);
  }
  // Released versions of `remote()` take only a file with one signature.
  const key = keys.at(-1)!;
  const file = await signPayload(recipe, [await readPrivateKey(key, "signing")]);
  checkSize(file, path, "recipe", MAX_RECIPE_BYTES);
  const warnings = keys.length > 1 ? [`a recipe has one signature, so only ${key} has signed`] : [];
  return { file, title: `recipe ${recipe.sequence} of ${recipe.study}`, changes: [], warnings };
}
