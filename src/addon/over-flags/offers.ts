/** What this version of the add-on understands of the config's `studies`. */
import { object, passes } from "../../core/base/shape.js";
import type { SignedConfig } from "../../core/flags/config.js";
import { checkAgainstDefaults, flagsOf } from "../../core/setup/branch-flags.js";
import { checkEntry, type Entry, type Offer } from "../../core/setup/entry.js";
import type { Variation } from "../../core/setup/setup.js";
import { name as studyName } from "../../core/setup/variations.js";
import type { FlagsRuntime } from "../flags/runtime.js";

export interface OwnOffer extends Offer {
  /** Whether it is a whole study, and this version has its flags, with their types. */
  canStart?: boolean;
}

type Offers = ReadonlyMap<string, OwnOffer>;

/** Whether this version has a whole study's flags, with their types. */
export const canServe = (
  name: string,
  branches: readonly Variation[],
  { defaults, skip }: FlagsRuntime,
): boolean =>
  // Old versions lack new flags as a matter of course, so that is worth no warning.
  flagsOf(branches).every((flag) => Object.hasOwn(defaults, flag)) &&
  passes(
    (_, at) => checkAgainstDefaults(branches, defaults, at),
    branches,
    `config.studies.${name}`,
    skip,
  );

function offerOf(name: string, given: unknown, flags: FlagsRuntime): OwnOffer {
  const { skip } = flags;
  const path = `config.studies.${name}`;
  // Whatever else it holds. Nor must a shorter term turn the ending into an expiry.
  if ((given as Entry | null)?.revoked === true) return { isRevoked: true };
  const isUnderstood =
    passes(studyName, name, "each key of config.studies", skip) &&
    passes(checkEntry, given, path, skip);
  const entry = isUnderstood ? (given as Entry) : undefined;
  const branches = entry?.weightedVariations;
  return { entry, canStart: !!branches && canServe(name, branches, flags) };
}

/** Returns a function that reads them anew only when the config has changed. */
export function createOffers(flags: FlagsRuntime): () => Offers {
  let last: { config: SignedConfig; offers: Offers } | undefined;
  return () => {
    const config = flags.config();
    if (last?.config !== config) {
      const { studies = {} } = config;
      const entries = passes(object, studies, "config.studies", flags.skip) ? studies : {};
      const offers = Object.entries(entries as object).map(
        ([name, given]) => [name, offerOf(name, given, flags)] as const,
      );
      last = { config, offers: new Map(offers) };
    }
    return last.offers;
  };
}
