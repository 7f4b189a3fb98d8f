/** Creates and removes the whole studies, which are those that only the config defines, as `planChanges` says. */
import { messageOf } from "../../core/base/errors.js";
import type { Entry } from "../../core/config-studies/config-entry.js";
import { mayComeBack, planChanges } from "../../core/config-studies/plan-changes.js";
import { hasFlagsFor } from "../../core/config-studies/read-entries.js";
import type { SyncInputs } from "../../core/config-studies/sync-inputs.js";
import type { Plugin } from "../../core/setup/study-setup.js";
import { recordOf, type State } from "../../core/state/state.js";
import type { StudiesForFlags, StudyGroup } from "../studies/api/flags-link.js";
import type { Waker } from "../studies/runtime/wake.js";
import { definePlugin } from "../studies/study/define-plugin.js";
import type { CreatedStudy } from "../studies/study/study-instance.js";
import type { FlagsForStudies } from "./flags-for-studies.js";

export interface WholeStudies {
  /** Returns the setups and retirements that it has begun. Call it once the state and the config have been read. */
  applyChanges(): Promise<unknown>[];
  /** Whether to put off a stored study's retirement. `applyChanges` retires it later, if no config brings it back. */
  defersRetirement(name: string): boolean;
}

/**
 * A whole study gets the same events as the bundled ones, so if they all encrypt, it must too. A
 * study that began with encryption keeps it for as long as any bundled one has it.
 * @param wasStored Whether a study had a record when this run began.
 */
const borrowedEncryption = (
  bundled: StudyGroup["bundled"],
  wasStored: (name: string) => boolean,
): Plugin =>
  definePlugin((study) => ({
    get seal() {
      const { status, treatment } = study.record();
      // A record from an earlier release has no `treatment` to say whether it began with encryption. That
      // is then inferred from the bundled studies, leaving out those that are new in this update.
      const isFromEarlierRelease = status === "running" && !treatment;
      const models = bundled.filter(({ name }) => !isFromEarlierRelease || wasStored(name));
      const isWanted = models.every((each) => each.encryptor()) || treatment?.isEncrypted;
      return isWanted ? bundled.map((each) => each.encryptor()).find(Boolean) : undefined;
    },
  }));

/** @param whole The names of the whole studies that exist now. Only this function changes the set. */
export function createWholeStudies(
  group: StudyGroup,
  store: Pick<StudiesForFlags["store"], "open" | "state">,
  waker: Pick<Waker, "setUp">,
  flags: Pick<FlagsForStudies, "defaults" | "evaluator">,
  inputs: SyncInputs,
  whole: Set<string>,
): WholeStudies {
  const { onSkipped } = flags.evaluator;
  const awaitingConfig = new Set<string>();

  let atStart: State | undefined;
  void store.open().then(
    () => (atStart = store.state()),
    () => undefined,
  );
  const wasStored = (name: string): boolean => !atStart || !!recordOf(atStart, name);

  function create(name: string, { weightedVariations, expire }: Entry): CreatedStudy | undefined {
    // An update may have removed or retyped one of its flags. The study is then retired, like any absent one.
    if (!hasFlagsFor(name, weightedVariations!, flags.defaults, onSkipped)) return undefined;
    whole.add(name);
    try {
      // After the shared plug-ins, so that their own encryption counts first.
      const plugins = [
        ...(group.shared.plugins ?? []),
        borrowedEncryption(group.bundled, wasStored),
      ];
      const dataCollection = group.commonNeeds();
      return group.add(name, {
        weightedVariations: weightedVariations!,
        expire,
        dataCollection,
        plugins,
      });
    } catch (error) {
      whole.delete(name);
      onSkipped(`config.studies.${name} can't run: ${messageOf(error)}`);
      return undefined;
    }
  }

  return {
    applyChanges() {
      const plan = planChanges(inputs, awaitingConfig);
      const begun: Promise<unknown>[] = [];
      for (const name of plan.remove) {
        whole.delete(name);
        group.remove(name);
      }
      for (const name of plan.stopAwaiting) awaitingConfig.delete(name);
      // Before the add-on's `setup()`, retirements and setups are left to that call.
      if ((plan.remove.length || plan.stopAwaiting.length) && group.wasSetUp())
        begun.push(group.retire());
      for (const [name, entry] of plan.create) {
        const study = create(name, entry);
        if (study && group.wasSetUp()) begun.push(waker.setUp(study));
      }
      return begun;
    },
    defersRetirement(name) {
      const isDeferred = mayComeBack(inputs, name);
      if (isDeferred) awaitingConfig.add(name);
      return isDeferred;
    },
  };
}
