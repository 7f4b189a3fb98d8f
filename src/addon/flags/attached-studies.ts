import type { ChoicesByFlag } from "../../core/flags/evaluate-config.js";
import type { FlagsSetup } from "../../core/flags/flags-setup.js";

/**
 * What the flags need from the studies that run over them. config-studies/sync-with-config.ts implements
 * it. No method rejects.
 */
export interface AttachedStudies {
  /** The studies' shared traits, for flags that have none of their own. */
  traits(): FlagsSetup["traits"];
  /** Resolves once the participant's branches have been read. */
  whenLoaded(): Promise<unknown>;
  /**
   * Undefined unless a first run may be about to enrol the client. Resolves once it has, or at a time
   * limit.
   */
  firstEnrolments(): Promise<unknown> | undefined;
  /** The rules' choices, with each branch's value inserted after the forced rules and before the others. */
  addBranches(rules: ChoicesByFlag): ChoicesByFlag;
  /** The times at which a study's `when` begins. */
  startTimes(): number[];
  /** Tells the studies that the config, the traits or the time may have changed. */
  reconcile(): unknown;
  /** Resolves once the studies have acted on such a change, or after a few seconds. */
  whenReconciled(): Promise<unknown>;
  expose(study: string): Promise<unknown>;
}

/** Undefined until a study is given these flags, which may be never. */
export type GetStudies = () => AttachedStudies | undefined;
