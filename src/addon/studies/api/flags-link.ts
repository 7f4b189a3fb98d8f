/** How the studies reach the part that runs them over flags, which `createFlags` brings along. */
import type { LocalStorage, Platform } from "../../../core/platform/platform.js";
import type { SetupCheck } from "../../../core/setup/flags-link-key.js";
import type { OwnSetup, StudiesSetup, StudySetup } from "../../../core/setup/study-setup.js";
import type { Watchers } from "../../base/events.js";
import type { Scheduler } from "../effects/scheduler.js";
import type { Waker } from "../runtime/wake.js";
import type { StudyStore } from "../store/study-store.js";
import type { CreatedStudy } from "../study/created-study.js";
import type { Registry } from "../study/registry.js";

/** The keys of `createStudies` that apply to every study. */
export type GroupSetup = Omit<StudiesSetup, "studies">;

/** What `createStudies` offers to the studies that a config starts. */
export interface StudyGroup {
  readonly shared: GroupSetup;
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
  /** Whether to leave this stored study for now, as it may be in a config that is still to be fetched. */
  postponesRetirement?(name: string): boolean;
}

/** What the part that runs studies over flags needs of the studies' runtime. */
export interface StudiesForFlags {
  readonly platform: Platform;
  readonly local: LocalStorage;
  readonly store: Pick<StudyStore, "state" | "open" | "whenSettled" | "isClosed">;
  readonly registry: Pick<Registry, "created" | "openAll" | "snapshot">;
  readonly watchers: Pick<Watchers, "add">;
  readonly waker: Waker;
  readonly attempt: Scheduler["attempt"];
}

export interface FlagsLink extends SetupCheck {
  /** The setup, with the plug-in through which the config amends that study. */
  addStudy(studies: StudiesForFlags, setup: StudySetup): StudySetup;
  /** Lets the config start studies of its own in this group. */
  addGroup(studies: StudiesForFlags, group: StudyGroup): ConfigStudies;
}
