/** What a recipe, or a config's entry, can change in a study. */
import type { Json } from "../base/json.js";
import { anything, boolean, mapOf, oneOf, passes, refuse } from "../base/validate.js";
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

const has = (map: object | undefined, { name }: Variation): boolean =>
  !!map && Object.hasOwn(map, name);

/**
 * Weight for an unknown branch, while a known one is left out, is most likely a misspelt name, and obeying
 * it would close that branch. If all the known ones are named, the other is a later version's.
 */
function areUsable(weights: Record<string, number>, variations: readonly Variation[]): boolean {
  const weighted = variations.filter((each) => has(weights, each) && weights[each.name]);
  return (
    // An update of the add-on may have removed every branch that a stored recipe gives weight to.
    weighted.length > 0 &&
    (weighted.length === Object.values(weights).filter(Boolean).length ||
      variations.every((each) => has(weights, each)))
  );
}

/** Tells `onSkipped` of each branch that is named in `weights` or `values`, and that this version lacks. */
export function warnOfUnknownBranches(
  variations: readonly Variation[],
  amendments: Amendments,
  path: string,
  onSkipped: (why: string) => void,
): void {
  // This runs whenever a study's settings are read, and most entries have neither.
  if (!amendments.weights && !amendments.values) return;
  const branch = oneOf(variations.map(({ name }) => name));
  for (const key of ["weights", "values"] as const)
    for (const name of Object.keys(amendments[key] ?? {}))
      passes(branch, name, `each key of ${path}.${key}`, onSkipped);
  if (amendments.weights && !areUsable(amendments.weights, variations))
    onSkipped(`all of ${path}.weights, so the bundled weights apply`);
}

export function amendVariations(
  variations: readonly Variation[],
  { weights, values }: Amendments,
): Variation[] {
  const reweighs = weights && areUsable(weights, variations);
  return variations.map((each) => ({
    ...each,
    ...(reweighs && { weight: has(weights, each) ? weights![each.name]! : 0 }),
    ...(has(values, each) && { value: values![each.name] }),
  }));
}
