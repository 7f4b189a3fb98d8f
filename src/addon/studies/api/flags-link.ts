/** The interfaces between the studies and config-studies/, which only an add-on with `createFlags` bundles. */
import type { LocalStorage, Platform } from "../../../core/platform/platform.js";
import type { SetupCheck } from "../../../core/setup/flags-link-key.js";
import type { OwnSetup, StudiesSetup, StudySetup } from "../../../core/setup/study-setup.js";
import type { Watchers } from "../../base/events.js";
import type { Scheduler } from "../effects/scheduler.js";
import type { Waker } from "../runtime/wake.js";
import type { StudyStore } from "../store/study-store.js";
import type { Registry } from "../study/registry.js";
import type { CreatedStudy } from "../study/study-instance.js";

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
  /** Opens the store, and reads the browser's grants. */
  open(): Promise<void>;
  wasSetUp(): boolean;
  /** Whether the shared consent lets a study begin. False until `open` has resolved. */
  isGranted(): boolean;
  /** The grants that every study needs. */
  commonNeeds(): readonly string[];
}

/** The studies that only the config defines. */
export interface ConfigStudies {
  /**
   * Syncs these studies with the config, and gives them.
   * @param awaitsConfig Whether to wait briefly for a fetch of the config that an enrolment needs.
   */
  list(awaitsConfig?: boolean): Promise<CreatedStudy[]>;
  /** Whether to put off this stored study's retirement, as a config that is still to be fetched may have it. */
  defersRetirement?(name: string): boolean;
}

/** What config-studies/ needs of the studies' runtime. */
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
