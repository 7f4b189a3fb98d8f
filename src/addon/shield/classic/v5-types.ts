/** The declarations of `dist/browser-study.js`. docs/migrating.md describes each member. */
import type { PublicKey } from "../../../core/base/public-keys.js";
import type { Ping } from "../../../core/pings/pings.js";
import type { EndingSetup, StudySetup, Variation } from "../../../core/setup/study-setup.js";
import type { Listenable } from "../../base/events.js";

export interface V5Setup extends Pick<
  StudySetup,
  | "activeExperimentName"
  | "weightedVariations"
  | "expire"
  | "testing"
  | "afterEnding"
  | "allowEnroll"
  | "title"
  | "description"
  | "consent"
  | "traits"
  | "participantId"
  | "dataCollection"
  | "uninstallUrl"
  | "plugins"
> {
  studyType?: "shield" | "pioneer";
  endings?: Record<
    string,
    { [K in keyof EndingSetup]?: EndingSetup[K] | null } & { exacturls?: string[] | null }
  >;
  telemetry?: StudySetup["telemetry"] & {
    internalTelemetryArchive?: boolean | null;
    encryptionKey?: PublicKey;
  };
  [other: string]: unknown;
}

export interface V5Info {
  activeExperimentName: string;
  status: "pending" | "running" | "ended";
  variation: Variation | null;
  isFirstRun: boolean;
  shieldId: string;
  firstRunTimestamp: number | null;
  delayInMinutes: number | null;
}

export interface V5Ending {
  endingName: string;
  urls: string[];
  queryArgs: Record<string, string | number>;
  shouldUninstall: true;
}

export interface V5Query {
  type?: string[];
  n?: number;
  minimumTimestamp?: number;
  headersOnly?: boolean;
}

export interface V5Validation {
  valid: boolean;
  errors: {
    keyword: string;
    dataPath: string;
    schemaPath: string;
    message: string;
    params: Record<string, unknown>;
  }[];
}

export interface V5Study {
  setup(studySetup: V5Setup): Promise<V5Info>;
  getStudyInfo(): Promise<V5Info>;
  endStudy(endingName: string): Promise<V5Ending>;
  /** Resolves with the ping's id, if it made one. Callers that take it for void still compile. */
  sendTelemetry(payload: Record<string, string>): Promise<string | undefined> & Promise<void>;
  calculateTelemetryPingSize(payload: object): Promise<number>;
  searchSentTelemetry(query?: V5Query): Promise<object[]>;
  setConsent(consent: boolean): Promise<V5Info>;
  getDataPermissions(): Promise<{ shield: boolean; pioneer: boolean }>;
  getTestingOverrides(): Promise<{
    variationName: string | null;
    firstRunTimestamp: number | null;
    expired: boolean | null;
  }>;
  validateJSON(data: unknown, schema: object): Promise<V5Validation>;
  fullSurveyUrl(url: string, reason: string): Promise<string>;
  logger: Record<"log" | "info" | "debug" | "warn" | "error", (value: unknown) => Promise<void>>;
  onReady: Listenable<
    V5Info & { variation: Variation; firstRunTimestamp: number; delayInMinutes: number }
  >;
  onEndStudy: Listenable<V5Ending>;
}

export interface V5Internals {
  isSetup: boolean;
  isFirstRun: boolean;
  isEnding: boolean;
  isEnded: boolean;
  variation: Variation | null;
  studySetup: V5Setup | null;
  seenTelemetry: Pick<Ping, "id" | "payload">[];
}

export interface V5Debug {
  reset(): Promise<void>;
  setFirstRunTimestamp(timestamp: number): Promise<void>;
  throwAnException(message: string): never;
  throwAnExceptionAsync(message: string): Promise<never>;
  getInternalTestingOverrides(): Promise<{ studyType: string | null }>;
  getInternals(): Promise<V5Internals>;
}

declare global {
  // eslint-disable-next-line @typescript-eslint/no-namespace -- merges with the browser's typings
  namespace browser {
    const study: V5Study;
    const studyDebug: V5Debug;
  }
}
