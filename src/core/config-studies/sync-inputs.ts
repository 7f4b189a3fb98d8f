/** The inputs for syncing the studies with the config, and helpers that look up one study in them. */
import type { ChoicesByFlag, OnSkipped } from "../flags/evaluate-config.js";
import type { Client } from "../flags/when.js";
import type { StudySetup } from "../setup/study-setup.js";
import { recordOf, type State } from "../state/state.js";
import type { StudyRecord } from "../study/record.js";
import type { OtherStudy, Timing } from "../study/settings.js";
import { flagsOf } from "./branch-flags.js";
import { entryInForce, type EntryInForce, type EntryNote, type Listing } from "./config-entry.js";

export interface SyncInputs {
  readonly now: number;

  // From the flags.
  /** False while the stored config can't be read. */
  readonly isConfigKnown: boolean;
  /** What the config says of each study, by its name. */
  readonly listings: ReadonlyMap<string, Listing>;
  /** The highest sequence that each of the add-on's keys has signed. */
  readonly sequences: Record<string, number>;
  readonly client: Client & { id: string };
  readonly ruleChoices: ChoicesByFlag;
  /** A poll should have been made by now, and hasn't finished. */
  readonly isPollOverdue: boolean;
  /** This version of the add-on has yet to finish its first poll. */
  readonly awaitsFirstPoll: boolean;
  /** This version is still waiting for its first poll, or its polls fail on a host that may soon recover. */
  readonly expectsConfig: boolean;
  /** Warns, once, of a part of the config that has no effect here. */
  readonly onSkipped: OnSkipped;

  // From the studies.
  readonly state: State;
  /** The studies that this run has created, whether bundled or whole. */
  readonly created: ReadonlyMap<string, { setup: StudySetup; settings(): Timing }>;
  /** The names of the whole studies among them, which are those that only the config defines. */
  readonly whole: ReadonlySet<string>;
  /** Undefined without `createStudies`, which alone runs whole studies. */
  readonly group?: { isSetUp: boolean; hasConsent: boolean };
  /** False for a stored study that this run will neither set up nor retire. Such a study blocks no other. */
  keepsItsFlags(name: string): boolean;
}

/** Undefined for a study that the add-on doesn't bundle. */
export const bundledSetupOf = (inputs: SyncInputs, name: string): StudySetup | undefined =>
  inputs.whole.has(name) ? undefined : inputs.created.get(name)?.setup;

export const statusOf = (inputs: SyncInputs, name: string): StudyRecord["status"] =>
  recordOf(inputs.state, name)?.status ?? "pending";

/** What a participant's record keeps of the config. Empty for a client that is still pending. */
export const noteIn = (record: OtherStudy | undefined): Partial<EntryNote> =>
  (record?.status !== "pending" && record?.notes.config) || {};

export const noteOf = (inputs: SyncInputs, name: string): Partial<EntryNote> =>
  noteIn(recordOf(inputs.state, name));

/** The entry that this client goes by: the config's, or the last one that its record has kept. */
export function entryOf(inputs: SyncInputs, name: string): EntryInForce | undefined {
  const listing = inputs.listings.get(name);
  // An amendment is for the versions that bundle the study, and a whole study for those that have its flags.
  const isForThisVersion = !listing?.entry || listing.canStart || bundledSetupOf(inputs, name);
  return entryInForce(
    isForThisVersion ? listing : {},
    noteOf(inputs, name),
    inputs.sequences,
    inputs.now,
  );
}

/** The flags that the study's branches set now. */
export const flagsSetBy = (inputs: SyncInputs, name: string): string[] =>
  flagsOf((bundledSetupOf(inputs, name) ?? entryOf(inputs, name))?.weightedVariations ?? []);

/**
 * The earliest time from which a forced rule decides one of the study's flags, or Infinity. Rules whose
 * `until` has passed don't count.
 */
export function forcedAt(inputs: SyncInputs, name: string): number {
  return flagsSetBy(inputs, name)
    .flatMap(inputs.ruleChoices.get)
    .filter(
      ({ reason, from = 0, until = Infinity }) =>
        reason === "forced" && until > Math.max(from, inputs.now),
    )
    .reduce((first, { from = 0 }) => Math.min(first, from), Infinity);
}
