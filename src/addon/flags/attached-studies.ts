import type { ChoicesByFlag } from "../../core/flags/evaluate-config.js";
import type { FlagsSetup } from "../../core/flags/flags-setup.js";

/** What the flags need of the studies that run over them. config-studies/ provides it. None of these rejects. */
export interface AttachedStudies {
  /** The studies' shared traits, for flags that have none of their own. */
  traits(): FlagsSetup["traits"];
  /** Resolves once the participant's branches have been read. */
  whenLoaded(): Promise<unknown>;
  /** While a first run may be about to enrol the client: resolves when it has, or the wait is over. */
  firstEnrolments(): Promise<unknown> | undefined;
  /** The rules' choices, with each branch's value put in behind the forced ones. */
  addBranches(rules: ChoicesByFlag): ChoicesByFlag;
  /** The times at which a study's `when` begins. */
  startTimes(): number[];
  /** Says that the config, the traits or the time may have changed. */
  reconcile(): unknown;
  /** Resolves once the studies have acted on such a change, or after a few seconds. */
  whenReconciled(): Promise<unknown>;
  expose(study: string): Promise<unknown>;
}

/** Undefined until a study is given these flags, which may be never. */
export type GetStudies = () => AttachedStudies | undefined;
