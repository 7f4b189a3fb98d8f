/** The files that `sign` reads. */
import { isObject } from "../../core/base/json.js";
import { isRecipe, MAX_CONFIG_BYTES } from "../../core/flags/signed-config.js";
import { RECIPE_KEYS } from "../../core/shield/recipe.js";
import { readJson, type JsonOptions } from "../text.js";

/** Room for comments and UTF-16. */
export const MAX_SOURCE_BYTES = 8 * MAX_CONFIG_BYTES;

export type Kind = "config" | "recipe";

export function readSource(path: string, options?: JsonOptions): unknown {
  return readJson(path, { ...options, maxBytes: MAX_SOURCE_BYTES });
}

/** Which of the two an author means, even with a mistake in it. */
export function kindOf(source: unknown): Kind {
  const keys = Object.keys(isObject(source) ? source : {});
  if (isRecipe(source)) return "recipe";
  if (keys.includes("flags") || keys.includes("studies")) return "config";
  return keys.some((key) => RECIPE_KEYS.includes(key)) ? "recipe" : "config";
}

/** Throws if the text and its line break are past the limit. */
export function checkSize(text: string, path: string, kind: Kind, maxBytes: number): void {
  if (Buffer.byteLength(text) + 1 > maxBytes)
    throw new Error(`${path} is too large: a signed ${kind} may have ${maxBytes} bytes`);
}
