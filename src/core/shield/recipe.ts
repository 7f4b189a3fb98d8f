/** A remote recipe: plain values that amend a study's setup. */
import { isObject } from "../base/json.js";
import type { LastPoll } from "../base/poll-schedule.js";
import { sequence } from "../base/signed-file.js";
import { fields, object, oneOf, passes, text, type Check } from "../base/validate.js";
import {
  AMENDMENTS,
  checkSomeWeight,
  warnOfUnknownBranches,
  type Amendments,
} from "../setup/amendments.js";
import { expire } from "../setup/check-branches.js";
import type { Variation } from "../setup/study-setup.js";
import { checkAudience, type Section } from "./audience.js";
import { checkSample, type Sample } from "./sample.js";

/** The size of the signed file. */
export const MAX_RECIPE_BYTES = 65_536;

/** A recipe replaces the one before it: what it leaves out is as in the bundled setup. */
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
 * The parts of a recipe that this version of the add-on understands. Other parts are skipped, so that a
 * recipe for a later version can still stop the study. Throws unless it is for this study and has a
 * sequence.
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
  // An empty `expire` means never. So if none of its keys was understood, keep the bundled one instead.
  if (term && !Object.keys(term).length && Object.keys(given.expire!).length) delete recipe.expire;
  // If the audience or the sample isn't understood, nobody is let in.
  if ((given.appliesTo && !recipe.appliesTo) || (given.sample && !recipe.sample))
    recipe.paused = true;
  warnOfUnknownBranches(variations, recipe, "recipe", onSkipped);
  return recipe;
}

/** What the plug-in keeps in a study's notes. */
export interface HeldRecipe {
  recipe?: Recipe;
  /** The recipe as it was signed, if this version didn't understand a part of it. */
  signed?: unknown;
  /** The `x` of the key that verified it. Earlier releases didn't keep that. */
  key?: string;
}

/**
 * What the plug-in keeps in a study's `scratch`, which may be lost. The recipe itself is in `notes`,
 * since losing one that extends the study would end it early.
 */
export interface Polling extends Omit<LastPoll, "at"> {
  /** `LastPoll`'s `at`, under the name by which it is stored. */
  polledAt?: number;
}
