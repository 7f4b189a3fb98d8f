/** What an author writes to describe a study. */
import type { Json } from "../base/json.js";
import type { Flags } from "../flags/flags-setup.js";
import type { When } from "../flags/when.js";
import type { Ping } from "../pings/pings.js";

/** One branch of a study. */
export interface Variation {
  readonly name: string;
  /** Its share of participants, relative to the other weights. Zero is never chosen. */
  readonly weight: number;
  /** Anything that the add-on wants to know about this branch. */
  readonly value?: Json;
  /** What the flags are in this branch. Every branch gives the same ones. Needs the setup's `flags`. */
  readonly flags?: Readonly<Record<string, Json>>;
  /** Firefox prefs to set while the study runs. Needs `webext-study/firefox`. */
  readonly prefs?: Readonly<Record<string, string | number | boolean>>;
}

/** One way for a study to end. */
export interface EndingSetup {
  /** Survey URLs, which get the study's query arguments. */
  readonly baseUrls?: readonly string[];
  /** URLs that are used as they are. */
  readonly exactUrls?: readonly string[];
  /** Default: `ended-neutral`. */
  readonly category?: "ended-positive" | "ended-neutral" | "ended-negative";
  /** Replaces the name in the ping, for an ending that is named after its state. */
  readonly fullname?: string;
}

/** When a study expires. Given both, the earlier one counts. */
export interface Expire {
  /** Days from the first run; fractions are allowed. Null means never. */
  readonly days?: number | null;
  /** An ISO date, a Date, or milliseconds since 1970. */
  readonly date?: string | number | Date | null;
}

/**
 * Delivers a batch in place of HTTP. Resolving counts as delivery, unless it is with an object
 * that has a `status`, which is read as an HTTP status. Rejecting keeps the batch.
 */
export type Transport = (pings: Ping[]) => unknown;

declare const plugin: unique symbol;

/** An opt-in part, made by one of the package's other entries. */
export interface Plugin {
  readonly [plugin]: true;
}

type ParticipantId = string | number | null | undefined;

/** What all of an add-on's studies share. */
export interface SharedSetup {
  /** What `createFlags` has returned. Branches can then set flags, and the config controls the studies. */
  readonly flags?: Flags<object>;
  /** Keeps the studies `pending` until `setConsent(true)`. */
  readonly consent?: "required";
  readonly telemetry?: {
    /** Default: true. */
    readonly send?: boolean;
    /** Pings are marked `testing: true` until this is set. */
    readonly removeTestingFlag?: boolean;
    /** An https or loopback URL. */
    readonly endpoint?: string;
    readonly transport?: Transport;
    /** Sends an `active` ping on each study day on which the browser runs. */
    readonly heartbeat?: boolean;
  };
  /** Flat facts from before enrolment, for segments and covariates. Asked at each enrolment. */
  readonly traits?: object | (() => object | Promise<object>);
  /**
   * Gives the id that a panel or an account has for this person, which then decides their branch.
   * Studies stay `pending` while it gives nothing.
   */
  readonly participantId?: () => ParticipantId | Promise<ParticipantId>;
  /** The add-on's own uninstall URL, for whenever no running study has a `user-disable` URL. */
  readonly uninstallUrl?: string;
}

/** What is one study's own. */
export interface OwnSetup<V extends Variation = Variation, E extends string = string> {
  /** What `<study-consent>` tells the participant of this study, as plain text. */
  readonly title?: string;
  readonly description?: string;
  readonly weightedVariations: readonly V[];
  readonly endings?: Readonly<Record<E, EndingSetup>>;
  /** Default: never. */
  readonly expire?: Expire;
  /** The share of clients that may enter; the others stay `pending`. Needs `flags`. Default: 100. */
  readonly percent?: number;
  /** Who may enter, as in a flag's rule; the others stay `pending`. Needs `flags`. */
  readonly when?: When;
  /** Whether this client is eligible; asked at enrolment only. Default: true. */
  readonly allowEnroll?: boolean | (() => boolean | Promise<boolean>);
  /** Firefox's data categories that the study needs, besides `technicalAndInteraction`. */
  readonly dataCollection?: readonly string[];
  /** What the library does after `onEndStudy`. Both default to false. */
  readonly afterEnding?: { readonly openUrls?: boolean; readonly uninstall?: boolean };
  /** Overrides for QA. Each marks the pings as testing. */
  readonly testing?: {
    readonly variationName?: string | null;
    readonly firstRunTimestamp?: number | string | null;
    readonly expired?: boolean | null;
  };
  readonly plugins?: readonly Plugin[];
}

/** The argument of `createStudy`. */
export interface StudySetup<V extends Variation = Variation, E extends string = string>
  extends OwnSetup<V, E>, SharedSetup {
  /** The study's name. Default: the add-on's id. */
  readonly activeExperimentName?: string;
}

/** The argument of `createStudies`. */
export interface StudiesSetup<S = Readonly<Record<string, OwnSetup>>> extends SharedSetup {
  /** Every study of the add-on, by name. A stored study that isn't here is retired. */
  readonly studies: S;
  /** Firefox's data categories that every study needs, also one that the config starts. */
  readonly dataCollection?: readonly string[];
  /** Plug-ins for every study, also one that the config starts. `remote` and `surveys` can't be shared. */
  readonly plugins?: readonly Plugin[];
}
