import type { EndingSetup, Expire, Variation } from "./setup.js";

/** All that the life cycle knows besides the record: the setup, as prefs and plug-ins amend it. */
export interface Rules {
  name: string;
  /** The `{id}` in pref names. */
  prefId: string;
  variations: readonly Variation[];
  endings: Readonly<Record<string, EndingSetup>>;
  expire: Expire;
  openUrls: boolean;
  uninstall: boolean;
  /** Whether pings are queued for upload. */
  sends: boolean;
  testing: boolean;
  /** QA's branch, which hides the stored one while it is set. */
  forcedBranch?: string;
  /** A branch that was assigned elsewhere, taken at enrolment in place of the hash. */
  givenBranch?: string;
  firstRunTimestamp?: number;
  expireSeconds?: number;
  forceExpired?: boolean;
  addonVersion: string;
  browserVersion(): string;
  channel: string;
  newId(): string;
}
