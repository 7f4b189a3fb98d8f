/** A remote recipe: plain values that amend a study's setup. */
import { isObject } from "../base/json.js";
import { sequence } from "../base/signed-file.js";
import { fields, object, oneOf, passes, text, type Check } from "../base/validate.js";
import { AMENDMENTS, checkSomeWeight, type Amendments } from "../setup/amendments.js";
import { expire } from "../setup/check-branches.js";
import type { Variation } from "../setup/study-setup.js";
import { checkAudience, type Section } from "./audience.js";
import { checkSample, type Sample } from "./sample.js";

/** The size of the signed file. */
export const MAX_RECIPE_BYTES = 65_536;

/** Each recipe is whole: what it leaves out is as in the bundled setup. */
export interface Recipe extends Amendments {
  /** The `activeExperimentName`. */
  study: string;
  /** Must be above that of every earlier recipe. */
  sequence: number;
  appliesTo?: Section[];
  sample?: Sample;
}

const CHECKS: Record<keyof Recipe, Check> = {
  study: text,
  sequence,
  ...AMENDMENTS,
  appliesTo: checkAudience,
  sample: checkSample,
};

export const RECIPE_KEYS = Object.keys(CHECKS);

/** For `sign`, which refuses any mistake. */
export function checkRecipe(recipe: unknown): Recipe {
  fields(CHECKS, "study", "sequence")(recipe, "recipe");
  checkSomeWeight(recipe as Recipe, "recipe");
  return recipe as Recipe;
}

/**
 * What this version of an add-on understands of a recipe, which may be written for a later one: the
 * rest mustn't keep a study from being stopped. Throws unless it is this study's, and has a sequence.
 */
export function readRecipe(
  signed: unknown,
  study: string,
  variations: readonly Variation[],
  onSkipped: (why: string) => void,
): Recipe {
  object(signed, "recipe");
  const given = signed as Recipe;
  oneOf([study])(given.study, "recipe.study");
  sequence(given.sequence, "recipe.sequence");

  const understood = (check: Check, from: object, path: string): object =>
    Object.fromEntries(
      Object.entries(from).filter(([key, value]) =>
        passes(check, { [key]: value }, path, onSkipped),
      ),
    );

  const term = isObject(given.expire) && understood(expire, given.expire, "recipe.expire");
  const recipe = understood(
    fields(CHECKS),
    { ...given, ...(term && { expire: term }) },
    "recipe",
  ) as Recipe;
  // An empty term means never, which a term that isn't understood doesn't.
  if (term && !Object.keys(term).length && Object.keys(given.expire!).length) delete recipe.expire;
  // Nobody is let in by criteria that can't be judged.
  if ((given.appliesTo && !recipe.appliesTo) || (given.sample && !recipe.sample))
    recipe.paused = true;
  // Another version's branches stay in it, and are of no effect.
  const branch = oneOf(variations.map(({ name }) => name));
  for (const key of ["weights", "values"] as const)
    for (const name of Object.keys(recipe[key] ?? {}))
      passes(branch, name, `each key of recipe.${key}`, onSkipped);
  return recipe;
}

/** What the plug-in keeps in a study's notes. */
export interface HeldRecipe {
  recipe?: Recipe;
  /** The whole of it, if a part wasn't understood. */
  signed?: unknown;
  /** The `x` of the key that verified it. Earlier releases didn't keep that. */
  key?: string;
}

/** The recipe itself is a note, with a backup: losing a later end date would end the study. */
export interface Polling {
  polledAt?: number;
  /** Why the last poll failed: null if it didn't, absent before the first. */
  error?: string | null;
}
