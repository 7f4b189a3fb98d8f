/** What a recipe, or a config's entry, can change in a study. */
import type { Json } from "../base/json.js";
import { anything, boolean, mapOf, refuse } from "../base/validate.js";
import { expire, weight } from "./check-branches.js";
import type { Expire, Variation } from "./study-setup.js";

export interface Amendments {
  paused?: boolean;
  revoked?: boolean;
  weights?: Record<string, number>;
  expire?: Expire;
  values?: Record<string, Json>;
}

export const AMENDMENTS = {
  paused: boolean,
  revoked: boolean,
  weights: mapOf(weight),
  expire,
  values: mapOf(anything),
};

/** For `sign`. A client would ignore weights that are all 0. */
export function checkSomeWeight({ weights }: Amendments, path: string): void {
  if (weights && !Object.values(weights).some(Boolean))
    refuse(`${path}.weights`, 'needs a weight above 0; to stop enrolment, use "paused"');
}

export function amendVariations(
  variations: readonly Variation[],
  { weights, values }: Amendments,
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
