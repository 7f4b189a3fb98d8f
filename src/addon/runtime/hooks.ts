/** What the parts of one study share, and how plug-ins join in. Not public. */
import type { Ping, PingData } from "../../core/pings.js";
import type { Platform } from "../../core/platform.js";
import type { StudyRecord } from "../../core/record.js";
import type { Rules } from "../../core/rules.js";
import type { StudySetup, Transport } from "../../core/setup.js";
import type { Ledger } from "./ledger.js";
import type { Log } from "./log.js";
import type { Study } from "../api/types.js";

export interface Host {
  readonly setup: StudySetup;
  /** A plug-in may amend these three. The platform is this study's own copy. */
  readonly rules: Rules;
  readonly platform: Platform;
  transport?: Transport;
  readonly log: Log;
  readonly hooks: Hooks;
  readonly ledger: Ledger;
  readonly study: Study;
  /** Looks at consent, the plug-ins and the deadline, and does what is due. Never rejects. */
  wake(): Promise<void>;
}

export interface Hooks {
  /** The record is loaded, and nothing has been decided from it yet. */
  opened?(): unknown;
  /** At setup and at every wake, before the deadline is looked at. */
  review?(): unknown;
  /** Before enrolment, with consent. True keeps the study pending. */
  hold?(): Promise<boolean | undefined>;
  /** At enrolment. A reason makes the client ineligible. */
  screen?(): Promise<string | undefined>;
  /** Changes a data ping before it is stored. */
  seal?(data: PingData): Promise<PingData>;
  /** After every commit, with the pings that it made. Must not reject. */
  committed?(pings: Ping[]): unknown;
  /** The status has changed, and the add-on's listeners haven't been told yet. */
  publish?(record: StudyRecord): unknown;
  /** The study time at which the plug-in next wants a wake. */
  wakeAt?(): number;
  /** Whether it looks after the variations' `prefs`. */
  setsPrefs?: boolean;
}

export type Install = (host: Host) => void;

/** What the test tools put on `globalThis` under `TEST_SEAM`. */
export interface TestSeam {
  platform?: Platform;
  install?: Install;
}
