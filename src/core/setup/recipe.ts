/** A remote recipe: plain values that amend a study's setup. */
import { anything, fields, flag, mapOf, must, oneOf, refuse, text } from "../base/shape.js";
import { checkAudience, type Section } from "../targeting/audience.js";
import { checkSample, type Sample } from "../targeting/sample.js";
import { expire, weight } from "./check-setup.js";
import type { Expire, Json, Variation } from "./setup.js";

/** The size of the signed file. */
export const MAX_RECIPE_BYTES = 65_536;

/** Each recipe is whole: what it leaves out is as in the bundled setup. */
export interface Recipe {
  /** The `activeExperimentName`. */
  study: string;
  /** Must be above that of every earlier recipe. */
  sequence: number;
  paused?: boolean;
  revoked?: boolean;
  weights?: Record<string, number>;
  appliesTo?: Section[];
  sample?: Sample;
  expire?: Expire;
  values?: Record<string, Json>;
}

const shape = fields(
  {
    study: text,
    sequence: must(
      "a whole number above 0",
      (value) => Number.isSafeInteger(value) && (value as number) > 0,
    ),
    paused: flag,
    revoked: flag,
    weights: mapOf(weight),
    appliesTo: checkAudience,
    sample: checkSample,
    expire,
    values: mapOf(anything),
  },
  "study",
  "sequence",
);

export function checkRecipe(recipe: unknown): Recipe {
  shape(recipe, "recipe");
  const weights = Object.values((recipe as Recipe).weights ?? { any: 1 });
  if (!weights.some(Boolean))
    refuse("recipe.weights", 'needs a weight above 0; to stop enrolment, use "paused"');
  return recipe as Recipe;
}

/** What only the add-on can check: that the recipe is about this study and its branches. */
export function checkRecipeFits(
  recipe: Recipe,
  study: string,
  variations: readonly Variation[],
): void {
  oneOf([study])(recipe.study, "recipe.study");
  const branch = oneOf(variations.map(({ name }) => name));
  for (const key of ["weights", "values"] as const) {
    for (const name of Object.keys(recipe[key] ?? {})) branch(name, `each key of recipe.${key}`);
  }
}

export function amendVariations(
  variations: readonly Variation[],
  { weights, values }: Partial<Recipe>,
): Variation[] {
  const has = (map: object | undefined, { name }: Variation): boolean =>
    !!map && Object.hasOwn(map, name);
  // An update of the add-on may have removed every branch that a stored recipe gives weight to.
  const reweighs = variations.some((each) => has(weights, each) && weights![each.name]);
  return variations.map((each) => ({
    ...each,
    ...(reweighs && { weight: has(weights, each) ? weights![each.name]! : 0 }),
    ...(has(values, each) && { value: values![each.name] }),
  }));
}

/** The recipe itself is a note, with a backup: losing a later end date would end the study. */
export interface Polling {
  polledAt?: number;
  /** Why the last poll failed: null if it didn't, absent before the first. */
  error?: string | null;
}
