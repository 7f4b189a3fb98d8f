/** The hooks that a plug-in can give a study. Not public. */
import type { Ping, PingData } from "../../../core/pings/pings.js";
import type { LocalStorage } from "../../../core/platform/platform.js";
import type { Transport } from "../../../core/setup/study-setup.js";
import type { Ending } from "../../../core/study/endings.js";
import type { RunningInfo } from "../../../core/study/info.js";
import type { StudyRecord } from "../../../core/study/record.js";
import type { StudySettings } from "../../../core/study/settings.js";
import type { SurveySetup } from "../../../core/study/survey-schedule.js";

export interface SurveyControl {
  readonly name: string;
  readonly setup: SurveySetup;
  /** Whether it is due now, or the participant has been asked to take it. */
  wasDue(): boolean;
  complete(): Promise<void>;
  /** For QA. False if it is completed, or the participant can't be asked now. */
  promptNow(): Promise<boolean>;
}

/** Fixed when the study is created. For each option the first plug-in that has it wins, but `needs` add up. */
export interface PluginOptions {
  /** The `{id}` in pref names, in place of the study's name. */
  prefId?: string;
  /** More grants that the study needs. */
  needs?: readonly string[];
  /** For a setup that has no endpoint and no transport. */
  transport?: Transport;
  /** Whether the plug-in applies the variations' `prefs`. */
  setsPrefs?: boolean;
  /** Returns the storage for the study's prefs, to use in place of `storage.local`. */
  prefStore?(local: LocalStorage): LocalStorage;
}

/** What the runtime asks a plug-in. */
export interface Decisions {
  /** Returns its changes to the settings, as earlier plug-ins left them. Called often, so it must be quick. */
  amend?(settings: StudySettings): Partial<StudySettings>;
  /** Called before enrolment, once there is consent. True keeps the study pending. */
  defersEnrolment?(): Promise<boolean>;
  /** At enrolment. A reason makes the client ineligible. Like `seal`, it must keep its name, or everyone would pass. */
  screen?(): Promise<string | undefined>;
  /** Whether a data ping is recorded now, though the study has ended. */
  takesLateData?(): boolean;
  /**
   * Encrypts a data ping before it is stored. This name must never change: an add-on may give the
   * plug-in to a classic script from another release, which would then send in the clear.
   */
  seal?(data: PingData): Promise<PingData>;
  /** The study time at which the plug-in next wants a wake. */
  nextWakeAt?(): number;
  surveys?: readonly SurveyControl[];
}

/** What the runtime tells a plug-in, and waits for. */
export interface Notifications {
  /** The record is loaded, and nothing has been decided from it yet. */
  onOpen?(): unknown;
  /** At setup and at every wake, before the deadline is checked. */
  onWake?(): unknown;
  /** After every commit, with the pings that it made. Must not reject. */
  onCommit?(pings: Ping[]): unknown;
  /** The status or the consent has changed, and the add-on's listeners haven't been told yet. */
  onStatusChange?(record: StudyRecord): unknown;
  /** Listeners like the add-on's own. */
  onReady?: (info: RunningInfo) => unknown;
  onEndStudy?: (ending: Ending) => unknown;
}

export type Hooks = PluginOptions & Decisions & Notifications;
