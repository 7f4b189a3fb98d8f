/** How plug-ins join in. Not public. */
import type { LocalStorage, Platform } from "../../../core/host/platform.js";
import type { Ping, PingData } from "../../../core/pings/pings.js";
import type { StudySetup, Transport } from "../../../core/setup/setup.js";
import type { Ending } from "../../../core/study/endings.js";
import type { RunningInfo } from "../../../core/study/info.js";
import type { StudyRecord } from "../../../core/study/record.js";
import type { Rules } from "../../../core/study/rules.js";
import type { Step, StudyEvent } from "../../../core/study/step.js";
import type { Log } from "../../base/log.js";

/** A study as its plug-ins see it. They change it only by events, and by what hooks return. */
export interface StudyView {
  readonly name: string;
  readonly setup: StudySetup;
  readonly platform: Platform;
  readonly local: LocalStorage;
  readonly log: Log;
  /** As stored. */
  record(): StudyRecord;
  /** The study's time, which has gone on since the record was stored. */
  studyNow(): number;
  rules(): Rules;
  installId(): string;
  dispatch(event: StudyEvent): Promise<Step>;
  /** Looks at consent, the plug-ins and the deadline, and does what is due. Never rejects. */
  wake(): Promise<void>;
}

export interface Hooks {
  /** The `{id}` in pref names, in place of the study's name. */
  prefId?: string;
  /** More grants that the study needs. */
  needs?: readonly string[];
  /** For a setup that has no endpoint and no transport. */
  transport?: Transport;
  /** Whether it looks after the variations' `prefs`. */
  setsPrefs?: boolean;
  /** Where the study's prefs are kept, given where they would be. */
  prefStore?(local: LocalStorage): LocalStorage;
  /** The record is loaded, and nothing has been decided from it yet. */
  opened?(): unknown;
  /** What it changes in the rules. Asked often, so it must be quick. */
  amend?(): Partial<Rules>;
  /** At setup and at every wake, before the deadline is looked at. */
  review?(): unknown;
  /** Before enrolment, with consent. True keeps the study pending. */
  defersEnrolment?(): Promise<boolean>;
  /** At enrolment. A reason makes the client ineligible. */
  screen?(): Promise<string | undefined>;
  /** Whether a data ping is recorded now, though the study has ended. */
  takesLateData?(): boolean;
  /** Changes a data ping before it is stored. */
  seal?(data: PingData): Promise<PingData>;
  /** After every commit, with the pings that it made. Must not reject. */
  committed?(pings: Ping[]): unknown;
  /** The status or the consent has changed, and the add-on's listeners haven't been told yet. */
  show?(record: StudyRecord): unknown;
  /** Listeners like the add-on's own. */
  onReady?: (info: RunningInfo) => unknown;
  onEndStudy?: (ending: Ending) => unknown;
  /** The study time at which the plug-in next wants a wake. */
  wakeAt?(): number;
}

export type Install = (study: StudyView) => Hooks;

/** What the test tools put on `globalThis` under `TEST_SEAM`. */
export interface TestSeam {
  platform?: Platform;
  amendPlatform?(platform: Platform): Platform;
  amendSetup?(setup: StudySetup): StudySetup;
}
