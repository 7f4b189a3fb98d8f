/** How the studies reach the part that runs them over flags, which `createFlags` brings along. */
import { linkOf, type SetupCheck } from "../../core/setup/link.js";
import type { OwnSetup, StudiesSetup, StudySetup } from "../../core/setup/setup.js";
import type { Runtime } from "../runtime/runtime.js";
import type { CreatedStudy } from "../runtime/study/created.js";

/** What `createStudies` offers to the studies that a config starts. */
export interface Host {
  readonly shared: Omit<StudiesSetup, "studies">;
  readonly bundled: readonly CreatedStudy[];
  add(name: string, own: OwnSetup): CreatedStudy;
  remove(name: string): void;
  /** Retires the stored studies that are neither bundled nor added. */
  retire(): Promise<void>;
  /** Reads the stores and the browser's grants. */
  open(): Promise<void>;
  wasSetUp(): boolean;
  /** Whether the shared consent lets a study begin. False until `open` has resolved. */
  isGranted(): boolean;
  /** The grants that this consent needs. */
  commonNeeds(): readonly string[];
}

/** The studies that only the config defines. */
export interface ConfigStudies {
  /** Brings them up to date, and gives them. An enrolment can wait a little for the config. */
  list(awaitsConfig?: boolean): Promise<CreatedStudy[]>;
  /** Whether this stored study may be in a config that is still to be fetched. */
  mayBringBack?(name: string): boolean;
}

export interface FlagsLink extends SetupCheck {
  /** The setup, with the plug-in by which the config steers that study. */
  join(runtime: Runtime, setup: StudySetup): StudySetup;
  host(runtime: Runtime, host: Host): ConfigStudies;
}

export const linked = (setup: StudySetup, runtime: Runtime): StudySetup =>
  linkOf<FlagsLink>(setup.flags)?.join(runtime, setup) ?? setup;
