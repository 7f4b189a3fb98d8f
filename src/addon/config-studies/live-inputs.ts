import { memoizeLast } from "../../core/base/memoize.js";
import { readListings } from "../../core/config-studies/read-entries.js";
import type { SyncInputs } from "../../core/config-studies/sync-inputs.js";
import type { SignedConfig } from "../../core/flags/signed-config.js";
import type { StudiesForFlags, StudyGroup } from "../studies/api/flags-link.js";
import type { FlagsForStudies } from "./flags-for-studies.js";

/**
 * The inputs of the pure functions in core/config-studies. They are getters, since most of those
 * functions need only a few of them, and some run for every ping.
 */
export function liveInputs(
  flags: FlagsForStudies,
  { platform, store, registry }: Pick<StudiesForFlags, "platform" | "store" | "registry">,
  whole: ReadonlySet<string>,
  currentGroup: () => StudyGroup | undefined,
): SyncInputs {
  const { evaluator, poller } = flags;
  const listingsOf = memoizeLast((config: SignedConfig) =>
    readListings(config, flags.defaults, evaluator.onSkipped),
  );
  return {
    get now() {
      return platform.now();
    },
    get isConfigKnown() {
      return flags.isConfigKnown();
    },
    get listings() {
      return listingsOf(evaluator.config());
    },
    get sequences() {
      return flags.sequences();
    },
    get client() {
      return evaluator.client();
    },
    get ruleChoices() {
      return evaluator.ruleChoices();
    },
    get isPollOverdue() {
      return poller.isOverdue();
    },
    get awaitsFirstPoll() {
      return poller.awaitsFirst();
    },
    get expectsConfig() {
      return flags.expectsConfig();
    },
    get state() {
      return store.state();
    },
    get group() {
      const group = currentGroup();
      return group && { isSetUp: group.wasSetUp(), hasConsent: group.isGranted() };
    },
    onSkipped: evaluator.onSkipped,
    created: registry.created,
    whole,
    // `createStudies` retires each stored study that it doesn't create.
    keepsItsFlags: (name) =>
      !!currentGroup() || registry.created.has(name) || registry.snapshot(name).awaitsSetup,
  };
}
