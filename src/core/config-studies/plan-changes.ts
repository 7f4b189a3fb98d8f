/** Says what should change so that the studies match the config. sync-with-config.ts carries it out. */
import { union } from "../base/lists.js";
import { hasCome } from "../base/time.js";
import { recordOf } from "../state/state.js";
import type { StudyRecord } from "../study/record.js";
import type { OtherStudy } from "../study/settings.js";
import { whyKeptOut } from "./admission.js";
import { MAX_WHOLE_STUDIES, type Entry } from "./config-entry.js";
import {
  bundledSetupOf,
  entryOf,
  flagsSetBy,
  noteOf,
  statusOf,
  type SyncInputs,
} from "./sync-inputs.js";

/** What a study has to do about the config, if anything. */
export type Move = "enter" | "leave" | undefined;

export interface PlannedChanges {
  /** Whole studies that the config no longer has. They are removed, and then retired. */
  remove: string[];
  /** Whole studies to create: only those that the client is in or may enter, so the others cost nothing. */
  create: [name: string, entry: Entry][];
  /** Stored studies whose retirement has waited for the config, and need wait no longer. */
  stopAwaiting: string[];
}

/** @param awaitingConfig The stored studies whose retirement has been put off by `mayComeBack`. */
export function planChanges(
  inputs: SyncInputs,
  awaitingConfig: ReadonlySet<string>,
): PlannedChanges {
  const { state, listings, whole, group } = inputs;
  const notBundled = union(
    state.studies.map(({ name }) => name),
    [...listings.keys()],
  ).filter((name) => !bundledSetupOf(inputs, name));
  const branchesOf = (name: string): unknown => entryOf(inputs, name)?.weightedVariations;
  const defined = notBundled.filter(
    (name) => branchesOf(name) && !isRetired(recordOf(state, name)),
  );
  const isPending = (name: string): boolean => statusOf(inputs, name) === "pending";
  const mayEnter = (group?.isSetUp && group.hasConsent ? defined : [])
    .filter((name) => isPending(name) && isOpen(inputs, name, entryOf(inputs, name)!))
    .slice(0, MAX_WHOLE_STUDIES);

  return {
    remove: [...whole].filter((name) => !branchesOf(name)),
    create: defined
      .filter((name) => !whole.has(name) && (!isPending(name) || mayEnter.includes(name)))
      .map((name) => [name, entryOf(inputs, name)!]),
    stopAwaiting: [...awaitingConfig].filter((name) => !mayComeBack(inputs, name)),
  };
}

/** The names of the entries that amend a study which this version doesn't have. */
export const entriesForNoStudy = ({ listings, created, state }: SyncInputs): string[] =>
  [...listings]
    .filter(([name]) => !created.has(name) && !recordOf(state, name))
    .flatMap(([name, { entry }]) => (entry && !entry.weightedVariations ? name : []));

/** @param revoked What `studiesToRevoke` gives, which is the same for every study. */
export function planMove(inputs: SyncInputs, name: string, revoked: readonly string[]): Move {
  if (statusOf(inputs, name) !== "pending") return revoked.includes(name) ? "leave" : undefined;
  // A bundled study that is revoked ends even while pending. A whole study is removed instead.
  if (inputs.listings.get(name)?.isRevoked && !inputs.whole.has(name)) return "leave";
  return whyKeptOut(inputs, name) ? undefined : "enter";
}

/**
 * Whether to put off retiring a running study that an update has dropped, because a config that is still
 * to be fetched may define it.
 */
export function mayComeBack(inputs: SyncInputs, name: string): boolean {
  return (
    statusOf(inputs, name) === "running" &&
    !entryOf(inputs, name)?.weightedVariations &&
    // If an earlier config defined the study, then a later config has dropped it, and not an update.
    !noteOf(inputs, name).last?.entry.weightedVariations &&
    !inputs.listings.get(name)?.isRevoked &&
    !isReplaced(inputs, name) &&
    inputs.expectsConfig
  );
}

const isRetired = (record: StudyRecord | undefined): boolean =>
  record?.status === "ended" && !!record.retired;

function isOpen(
  inputs: SyncInputs,
  name: string,
  { expire }: Pick<Entry, "expire">,
  others?: readonly OtherStudy[],
): boolean {
  return !hasCome(expire?.date, inputs.now) && !whyKeptOut(inputs, name, others);
}

/**
 * Whether the client could enter a bundled study that sets one of this dropped study's flags. The dropped
 * one is then retired at once, so that the bundled one doesn't wait for a config host that is failing.
 */
function isReplaced(inputs: SyncInputs, name: string): boolean {
  const { flags = [] } = noteOf(inputs, name);
  return (
    !inputs.awaitsFirstPoll &&
    [...inputs.created].some(
      ([other, study]) =>
        bundledSetupOf(inputs, other) &&
        statusOf(inputs, other) !== "ended" &&
        isOpen(inputs, other, study.settings(), []) &&
        flagsSetBy(inputs, other).some((flag) => flags.includes(flag)),
    )
  );
}
