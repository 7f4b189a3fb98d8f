/** What this version of the add-on understands of the config's `studies`. */
import { object, passes } from "../base/validate.js";
import type { OnSkipped } from "../flags/evaluate-config.js";
import type { FlagsSetup } from "../flags/flags-setup.js";
import type { SignedConfig } from "../flags/signed-config.js";
import { name as studyName } from "../setup/check-branches.js";
import type { Variation } from "../setup/study-setup.js";
import { checkAgainstDefaults, flagsOf } from "./branch-flags.js";
import { checkEntry, type Entry, type Listing } from "./config-entry.js";

type Defaults = FlagsSetup["defaults"];

/** Whether this version has a whole study's flags, with their types. */
export const hasFlagsFor = (
  name: string,
  branches: readonly Variation[],
  defaults: Defaults,
  onSkipped: OnSkipped,
): boolean =>
  // Old versions lack new flags as a matter of course, so that is worth no warning.
  flagsOf(branches).every((flag) => Object.hasOwn(defaults, flag)) &&
  passes(
    (_, at) => checkAgainstDefaults(branches, defaults, at),
    branches,
    `config.studies.${name}`,
    onSkipped,
  );

function listingOf(
  name: string,
  given: unknown,
  defaults: Defaults,
  onSkipped: OnSkipped,
): Listing {
  // A revoked entry's other keys are ignored. This version may not understand them, and an `expire` that
  // has passed must not end the study as `expired` instead.
  if ((given as Entry | null)?.revoked === true) return { isRevoked: true };
  const isUnderstood =
    passes(studyName, name, "each key of config.studies", onSkipped) &&
    passes(checkEntry, given, `config.studies.${name}`, onSkipped);
  const entry = isUnderstood ? (given as Entry) : undefined;
  const branches = entry?.weightedVariations;
  return { entry, canStart: !!branches && hasFlagsFor(name, branches, defaults, onSkipped) };
}

/** What the config says of each study, by the study's name. */
export function readListings(
  { studies = {} }: SignedConfig,
  defaults: Defaults,
  onSkipped: OnSkipped,
): Map<string, Listing> {
  const all = passes(object, studies, "config.studies", onSkipped) ? (studies as object) : {};
  return new Map(
    Object.entries(all).map(([name, given]) => [name, listingOf(name, given, defaults, onSkipped)]),
  );
}
