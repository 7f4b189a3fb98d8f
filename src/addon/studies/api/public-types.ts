/** The study as an add-on sees it. */
import type { Attributes, Property } from "../../../core/pings/ping-data.js";
import type { Scalar } from "../../../core/pings/pings.js";
import type { OwnSetup, Variation } from "../../../core/setup/study-setup.js";
import type { Answer, DataPermissions } from "../../../core/study/consent.js";
import type { BuiltInEnding, Ending } from "../../../core/study/endings.js";
import type { RunningInfo, StudyInfo } from "../../../core/study/info.js";
import type { Listenable } from "../../base/events.js";

/** What became of a `track` or `sendTelemetry` call. */
export type SendResult =
  | { stored: true; id: string }
  | { stored: false; reason: "pending" | "ended" | "on-hold" | "private-window" | "telemetry-off" };

/** What is left after `flush`. */
export interface FlushResult {
  remaining: number;
  lastError: string | null;
}

/** Unlike a `Record`, this admits a value that is typed by an interface. */
type Flat<T, Value> = object & { readonly [K in keyof T]: Value };

/** What any context of the add-on can do with a study. */
export interface StudyConnection<V extends Variation = Variation, E extends string = string> {
  getStudyInfo(): Promise<StudyInfo<V, E>>;
  /** The variation while the study runs, and otherwise null. Use it to decide what to show. */
  getVariation(): Promise<V | null>;
  /** Like `getVariation`, and also records, once, that the participant has met the change. */
  expose(): Promise<V | null>;
  /** Calls the listener with the info at once and at each change. Returns a function that unsubscribes. */
  subscribe(listener: (info: StudyInfo<V, E>) => unknown): () => void;
  /** Queues a named event, and resolves once it is stored. */
  track<P extends Flat<P, Property>>(event: string, properties?: P): Promise<SendResult>;
  /** Queues a data ping whose values all become strings, and resolves once it is stored. */
  sendTelemetry<A extends Flat<A, Scalar>>(attributes: A): Promise<SendResult>;
  sendTelemetry(attributes: Attributes): Promise<SendResult>;
  /** Says that the participant has answered this survey, which ends its reminders. */
  completeSurvey(name: string): Promise<void>;
  /** Ends the study, and resolves with the ending that won. */
  endStudy(name: E | BuiltInEnding): Promise<Ending<E>>;
  /** Gives consent, or withdraws it for good. Not for content scripts. */
  setConsent(consent: boolean): Promise<StudyInfo<V, E>>;
  /**
   * Pauses or resumes all of the add-on's studies. A paused participant is on hold. Not for content scripts.
   */
  setPaused(paused: boolean): Promise<StudyInfo<V, E>>;
  getDataPermissions(): Promise<DataPermissions>;
  /** Tries to upload now, whatever the back-off. Not for content scripts. */
  flush(): Promise<FlushResult>;
  /** The URL with the study's query arguments. */
  fullSurveyUrl(url: string, reason: string): Promise<string>;
}

export interface Study<
  V extends Variation = Variation,
  E extends string = string,
> extends StudyConnection<V, E> {
  /** Enrols or resumes, and fires at most one of `onReady` and `onEndStudy`. */
  setup(): Promise<StudyInfo<V, E>>;
  /** Fires once in each run of the background while the study is running. */
  readonly onReady: Listenable<RunningInfo<V>>;
  /** Fires once per participant. The URLs and the uninstall wait for its listeners. */
  readonly onEndStudy: Listenable<Ending<E>>;
  readonly onDataPermissionsChange: Listenable<DataPermissions>;
}

export interface StudiesPermissions extends DataPermissions {
  /** The participant's one answer, for all studies. */
  answer: Answer;
}

type Setups = Readonly<Record<string, OwnSetup>>;
type VariationOf<S extends OwnSetup> = S["weightedVariations"][number];
type EndingOf<S extends OwnSetup> = "endings" extends keyof S
  ? keyof NonNullable<S["endings"]> & string
  : never;
type InfoByName<S extends Setups> = {
  [N in keyof S]: StudyInfo<VariationOf<S[N]>, EndingOf<S[N]>>;
};

/** What any context of the add-on can do with all of its studies. */
export interface StudiesConnection<S extends Setups = Setups> {
  study<N extends keyof S & string>(name: N): StudyConnection<VariationOf<S[N]>, EndingOf<S[N]>>;
  /** Queues the event in every running study. */
  track<P extends Flat<P, Property>>(
    event: string,
    properties?: P,
  ): Promise<Record<keyof S, SendResult>>;
  /** Completes this survey in each study where it has come due, or if there is none, in each that has it. */
  completeSurvey(name: string): Promise<void>;
  /** A no withdraws from every study that was entered. A later yes admits to new ones only. */
  setConsent(consent: boolean): Promise<InfoByName<S>>;
  /** Pauses or resumes all studies. A paused participant is on hold. Not for content scripts. */
  setPaused(paused: boolean): Promise<InfoByName<S>>;
  getDataPermissions(): Promise<StudiesPermissions>;
  /** Tries to upload every queue now, retired studies' too. Not for content scripts. */
  flush(): Promise<FlushResult>;
}

export interface Studies<S extends Setups = Setups> extends StudiesConnection<S> {
  study<N extends keyof S & string>(name: N): Study<VariationOf<S[N]>, EndingOf<S[N]>>;
  /** Sets up every study, and retires the stored ones that aren't listed. */
  setup(): Promise<InfoByName<S>>;
  readonly onDataPermissionsChange: Listenable<StudiesPermissions>;
}
