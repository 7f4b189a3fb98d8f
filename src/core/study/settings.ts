import type { Destination } from "../pings/outbox.js";
import type { EndingSetup, Expire, Variation } from "../setup/study-setup.js";
import type { Grants } from "./consent.js";

/** What a record keeps of its study's setup, for when an update has dropped the study. */
export interface Terms {
  /** The `{id}` in pref names. */
  readonly prefId: string;
  readonly testing: boolean;
  /** Whether pings are queued for upload. */
  readonly sends: boolean;
  readonly endpoint: Destination;
  /** The grants that the study needs besides the base one. */
  readonly needs: readonly string[];
}

/** What holds for all of an add-on's studies. */
export interface AddonContext {
  readonly isPrivate: boolean;
  readonly addonVersion: string;
  readonly browserVersion: () => string;
  readonly newId: () => string;
}

/** What one study may know of another's record. */
export interface OtherStudy {
  readonly name: string;
  readonly status: string;
  readonly notes: Readonly<Record<string, unknown>>;
}

/** The study as its author describes it. */
interface Design {
  readonly name: string;
  readonly title?: string;
  readonly description?: string;
  readonly variations: readonly Variation[];
  readonly heartbeat: boolean;
  readonly wantsParticipantId?: boolean;
  /** False when only the record's terms are known: the add-on hasn't created the study, or it isn't open yet. */
  readonly isPresent: boolean;
}

/** What decides the deadline. */
export interface Timing {
  readonly expire: Expire;
  /** An enrolment time from a pref, which takes the place of the stored one. */
  readonly firstRunTimestamp?: number;
  /** QA's overrides of `expire`. */
  readonly expireSeconds?: number;
  readonly forceExpired?: boolean;
}

/** The ways to end, and what follows an ending. */
export interface EndingSettings {
  readonly endings: Readonly<Record<string, EndingSetup>>;
  readonly openUrls: boolean;
  readonly uninstall: boolean;
  /** The browser's update channel, for an ending's URLs. */
  readonly channel: string;
}

/** What decides consent, besides the participant's answer in the record. */
export interface ConsentSettings extends Pick<AddonContext, "isPrivate"> {
  readonly requiresConsent: boolean;
  /** Whether the study takes the add-on's one answer, as under `createStudies`. */
  readonly sharesAnswer: boolean;
  /** Undefined until the browser has been asked. */
  readonly grants: Grants | undefined;
  /** The participant's pause, which is stored once for all studies. */
  readonly isPaused?: boolean;
}

/** Branches that take the place of the one that the hash gives. */
export interface BranchOverrides {
  /** QA's branch, which hides the stored one while it is set. */
  readonly forcedBranch?: string;
  /** A branch that was assigned elsewhere, as Normandy does. It counts at enrolment only. */
  readonly givenBranch?: string;
}

/** What only plug-ins set. */
interface PluginSettings {
  readonly encrypts?: boolean;
  /** The branch's values are withheld from the add-on for now, so nothing is recorded. */
  readonly withholdsValues?: boolean;
  /** Why the config keeps the client out, if it does. It is called again inside the enrolment's transaction. */
  readonly whyKeptOut?: (studies?: readonly OtherStudy[]) => string | undefined;
}

/** All that the life cycle knows besides the record: the setup, as prefs and plug-ins amend it. */
export type StudySettings = Design &
  Timing &
  EndingSettings &
  ConsentSettings &
  BranchOverrides &
  PluginSettings &
  Terms &
  AddonContext;

export function termsOf({ prefId, testing, sends, endpoint, needs }: Terms): Terms {
  return { prefId, testing, sends, endpoint, needs };
}

/** The settings of a study whose setup isn't at hand, made from the terms in its record. */
export function absentSettings(
  name: string,
  terms: Terms,
  grants: Grants | undefined,
  context: AddonContext,
): StudySettings {
  const unknown = {
    name,
    grants,
    isPresent: false,
    variations: [],
    endings: {},
    expire: {},
    openUrls: false,
    uninstall: false,
    heartbeat: false,
    requiresConsent: false,
    sharesAnswer: false,
    channel: "unknown",
  };
  return Object.assign(unknown, terms, context);
}
