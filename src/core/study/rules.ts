import type { Destination } from "../pings/outbox.js";
import type { EndingSetup, Expire, Variation } from "../setup/setup.js";
import type { Section } from "../targeting/audience.js";
import type { Sample } from "../targeting/sample.js";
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
export interface Surroundings {
  readonly isPrivate: boolean;
  readonly addonVersion: string;
  readonly browserVersion: () => string;
  readonly newId: () => string;
}

/** What one study may know of another's record. */
export interface Neighbour {
  readonly name: string;
  readonly status: string;
  readonly notes: Readonly<Record<string, unknown>>;
}

/** All that the life cycle knows besides the record: the setup, as prefs and plug-ins amend it. */
export interface Rules extends Terms, Surroundings {
  readonly name: string;
  readonly title?: string;
  readonly description?: string;
  readonly wantsParticipantId?: boolean;
  /** False for a stored study that isn't set up in this run: it has terms, and no deadline. */
  readonly isPresent: boolean;
  readonly variations: readonly Variation[];
  readonly endings: Readonly<Record<string, EndingSetup>>;
  readonly expire: Expire;
  readonly openUrls: boolean;
  readonly uninstall: boolean;
  readonly heartbeat: boolean;
  readonly requiresConsent: boolean;
  /** Whether the study takes the add-on's one answer, as under `createStudies`. */
  readonly sharesAnswer: boolean;
  /** Undefined until the browser has been asked. */
  readonly grants: Grants | undefined;
  /** The participant's pause, which is stored once for all studies. */
  readonly isPaused?: boolean;
  /** Whether a plug-in encrypts its events. */
  readonly encrypts?: boolean;
  /** The add-on isn't given the branch's values just now, so nothing is recorded. */
  readonly isUnserved?: boolean;
  readonly channel: string;
  /** QA's branch, which hides the stored one while it is set. */
  readonly forcedBranch?: string;
  /** A branch that was assigned elsewhere, taken at enrolment in place of the hash. */
  readonly givenBranch?: string;
  /** A recipe's criteria, which replace the bundled ones. */
  readonly audience?: { readonly appliesTo?: readonly Section[]; readonly sample?: Sample };
  /** Whether the config keeps the client out. It is asked last within the enrolment's transaction. */
  readonly bars?: (studies?: readonly Neighbour[]) => unknown;
  readonly firstRunTimestamp?: number;
  readonly expireSeconds?: number;
  readonly forceExpired?: boolean;
}

export function termsOf({ prefId, testing, sends, endpoint, needs }: Terms): Terms {
  return { prefId, testing, sends, endpoint, needs };
}

/** The rules of a study of which only the terms are known. */
export function absentRules(
  name: string,
  terms: Terms,
  grants: Grants | undefined,
  surroundings: Surroundings,
): Rules {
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
  return Object.assign(unknown, terms, surroundings);
}
