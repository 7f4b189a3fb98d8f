/** `browser.studyBridge`: what the privileged bridge offers the add-on. */

export type PrefValue = string | number | boolean;

/** What Firefox itself requires for "studies are on": two prefs, and a policy. */
export const CONSENT_PREFS = [
  "app.shield.optoutstudies.enabled",
  "datareporting.healthreport.uploadEnabled",
];
export const STUDIES_POLICY = "DisableFirefoxStudies";

export interface TelemetryPing {
  type: string;
  payload: object;
}

/** What Firefox is to show, and to do, for a running study. */
export interface ActiveStudy {
  branch: string;
  /** Values for the default branch of the prefs. */
  defaults: Record<string, PrefValue>;
  /** Prefs whose change fires `onChange`. */
  watched: string[];
  /** Whether Telemetry is told that the study runs. */
  isReported: boolean;
  /** What the bridge does for the add-on when that is disabled or removed, and can no longer run. */
  farewell: { pings: TelemetryPing[]; clearPref: string; storageFlag: string };
}

export interface PrefState {
  name: string;
  /** `typeof` its value, or null if it doesn't exist. */
  type: string | null;
  userSet: boolean;
  locked: boolean;
}

export interface NormandyStudy {
  slug: string;
  branch: string | null;
  active: boolean;
  studyStartDate: number;
  studyEndDate: number | null;
  /** Why Normandy unenrolled it, if that happened in this run of Firefox. */
  reason: string | null;
}

export interface PingQuery {
  type?: string[];
  n?: number;
  minimumTimestamp?: number;
  headersOnly?: boolean;
}

export interface PingHeader {
  id: string;
  type: string;
  timestampCreated: number;
}

/** The archived pings that a query asks for, newest first. `headers` are oldest first. */
export function selectPings<T extends PingHeader>(headers: T[], query: PingQuery): T[] {
  const { type, n, minimumTimestamp } = query;
  return headers
    .filter(
      (ping) =>
        (!type || type.includes(ping.type)) && ping.timestampCreated >= (minimumTimestamp ?? 0),
    )
    .reverse()
    .slice(0, n ?? undefined);
}

export interface BridgeMethods {
  /** Of these names, the study prefs that exist. */
  getPrefs(names: string[]): Promise<Record<string, PrefValue>>;
  /** Whether each of `CONSENT_PREFS` and `STUDIES_POLICY` allows studies. */
  getGrants(): Promise<Record<string, boolean>>;
  /** Writes study prefs as strings. Null clears one. */
  setPrefs(values: Record<string, string | null>): Promise<void>;
  describePrefs(names: string[]): Promise<PrefState[]>;
  getEnvironment(): Promise<{
    name: string;
    version: string;
    channel: string;
    distribution: string;
    region: string | null;
  }>;
  /** Sets what Firefox shows and does for the study. Null undoes all of it. */
  setActive(name: string, study: ActiveStudy | null): Promise<void>;
  submitPings(pings: TelemetryPing[]): Promise<void>;
  searchPings(query: PingQuery): Promise<object[]>;
  getNormandyStudy(): Promise<NormandyStudy | null>;
  endNormandyStudy(reason: string): Promise<void>;
}

export interface Bridge extends BridgeMethods {
  /** A watched pref has changed, or Normandy is unenrolling. The bridge awaits the listeners. */
  onChange: { addListener(listener: () => Promise<unknown>): void };
}
