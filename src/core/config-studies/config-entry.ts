/** An entry under the config's `studies`: an amendment of a bundled study, or a whole study. */
import { anything, exactly, listOf, refuse, text, type Check } from "../base/validate.js";
import { checkPercent } from "../flags/percent.js";
import { isOutdatedBy } from "../flags/signed-config.js";
import { checkWhen } from "../flags/when.js";
import { AMENDMENTS, type Amendments } from "../setup/amendments.js";
import { checkBranches, name, weight } from "../setup/check-branches.js";
import type { OwnSetup, Variation } from "../setup/study-setup.js";
import { checkBranchFlags } from "./branch-flags.js";

/** How many whole studies a client runs at once. */
export const MAX_WHOLE_STUDIES = 50;

export interface Entry
  extends Amendments, Pick<OwnSetup, "percent" | "when" | "title" | "description"> {
  /** With these, it is a whole study. */
  weightedVariations?: readonly Variation[];
}

export const ADMISSION_CHECKS = { percent: checkPercent, when: checkWhen };

const branch = exactly({ name, weight, value: anything, flags: anything }, "name", "weight");
const keys = exactly({
  ...ADMISSION_CHECKS,
  ...AMENDMENTS,
  title: text,
  description: text,
  weightedVariations: listOf(branch),
});

export const checkEntry: Check = (given, path) => {
  keys(given, path);
  const { weightedVariations, expire } = given as Entry;
  if (!weightedVariations) return;
  checkBranches(weightedVariations, `${path}.weightedVariations`);
  checkBranchFlags(weightedVariations, `${path}.weightedVariations`);
  // The config's host may disappear while the study is still listed, and then nobody could end it.
  if ((expire?.days ?? expire?.date) == null)
    refuse(`${path}.expire`, "needs days or a date: a study in the config must end by itself");
};

/** What a study's record keeps in `notes.config`, since the stored config may be lost or out of date. */
export interface EntryNote {
  /** The flags that its branches set. */
  flags: string[];
  /**
   * The grants that a whole study's participant enrolled under. They stay if an update changes the
   * bundled studies' grants.
   */
  needs: readonly string[];
  /** The last entry that this client understood, each key's sequence at the time, and who signed it. */
  last?: { entry: Entry; sequences: Record<string, number>; signers?: string[] };
}

/** What the config that is held says of a study. */
export interface Listing {
  /** Absent if this version doesn't understand it, or it is revoked. */
  entry?: Entry;
  isRevoked?: boolean;
  /** Whether it is a whole study, and this version has its flags, with their types. */
  canStart?: boolean;
}

export interface EntryInForce extends Entry {
  /** The branches have been stripped of their values. */
  withholdsValues?: true;
}

/**
 * The entry that applies to this client. A participant keeps the one in their record until a later config
 * changes or removes it.
 * @param sequences The highest sequence that each of the add-on's keys has signed.
 */
export function entryInForce(
  listing: Listing | undefined,
  { last }: Partial<EntryNote>,
  sequences: Record<string, number>,
  now: number,
): EntryInForce | undefined {
  if (!last) return listing?.entry;
  const keys = Object.keys(sequences);
  const highest = (of: typeof sequences): number => Math.max(...keys.map((key) => of[key] ?? 0));
  const isLater =
    keys.some((key) => sequences[key]! > (last.sequences[key] ?? 0)) &&
    !isOutdatedBy(highest(sequences), highest(last.sequences), now);
  if (isLater && (!listing || listing.entry)) return listing?.entry;
  if (keys.some((key) => last.signers?.includes(key) ?? last.sequences[key])) return last.entry;
  if (listing?.entry) return listing.entry;
  // An update has dropped the key that signed the entry, perhaps because it was stolen. A whole study
  // then sets no flags, but still expires.
  const { weightedVariations, expire } = last.entry;
  const withoutValues = weightedVariations?.map(({ name, weight }) => ({ name, weight }));
  return withoutValues && { weightedVariations: withoutValues, expire, withholdsValues: true };
}
