/** What the flags know of the studies that run over them. */
import type { FlagsSetup } from "../../core/flags/setup.js";
import type { Judgement } from "./judge.js";

/** None of these rejects. */
export interface StudiesOverFlags {
  /** The studies' shared ones, for flags that have none. */
  traits(): FlagsSetup["traits"];
  /** Resolves once the participant's branches have been read. */
  loaded(): Promise<unknown>;
  /** While a first run may be about to enrol the client: resolves when it has, or has had its time. */
  firstEnrolments(): Promise<unknown> | undefined;
  /** The rules' choices, with the branches' behind the forced ones. */
  over(judgement: Judgement): Judgement;
  /** The times at which a study's `when` begins. */
  edges(): number[];
  /** The config, the traits or the time may have changed. */
  look(): void;
  /** Resolves once the studies have acted on that, or have had a moment to. */
  caughtUp(): Promise<unknown>;
  expose(study: string): Promise<unknown>;
}
