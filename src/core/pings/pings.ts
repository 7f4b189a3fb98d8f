/** The format of a ping. */
import type { Json } from "../base/json.js";

export const POSTHOG_HOST = "https://us.i.posthog.com";
export const LIBRARY_VERSION = "0.2.0";

/** The `installed` ping lists every branch, and a collector refuses a longer list. */
export const MAX_BRANCHES = 1000;

export type Scalar = string | number | boolean;

export type PingType =
  "shield-study" | "shield-study-addon" | "shield-study-error" | "deletion-request";

export type ErrorId = "queue-full" | "ping-refused" | "storage-lost" | "values-changed";

/** What a ping reports. Which members it has depends on its type. */
export interface PingData {
  study_state?: string;
  study_state_fullname?: string;
  /** The condition that made a client ineligible. */
  reason?: string;
  attributes?: Record<string, string>;
  event?: string;
  properties?: Record<string, Scalar>;
  /** The attributes, or the event and its properties, encrypted. */
  jwe?: string;
  error_id?: ErrorId;
  /** How many pings an error cost. */
  count?: number;
  /** `count` is the most that can have been lost, and `seq` has skipped ahead. */
  upper_bound?: true;
}

/** What an error ping says of pings that are gone. */
export type Loss = PingData & { error_id: ErrorId; count: number };

/** One line of an upload. */
export interface Ping {
  id: string;
  type: PingType;
  creationDate: string;
  clientId: string;
  seq: number;
  /** The study's time at this attempt to upload it. */
  sentAt?: string;
  /** These five are on the `installed` ping only. */
  weights?: Record<string, number>;
  deadline?: string | null;
  heartbeat?: boolean;
  traits?: Record<string, Scalar>;
  participantId?: string;
  /** The branch's flags, on the `installed` ping and on a `values-changed` error. */
  flags?: Readonly<Record<string, Json>>;
  payload: {
    version: 3;
    study_name: string;
    branch: string;
    addon_version: string;
    shield_version: string;
    type: PingType;
    testing: boolean;
    data: PingData;
  };
}

export interface Sender {
  clientId: string;
  seq: number;
  branch: string;
  at: number;
}

export function makePing(
  type: PingType,
  data: PingData,
  { clientId, seq, branch, at }: Sender,
  study: { name: string; addonVersion: string; testing: boolean; newId(): string },
): Ping {
  return {
    id: study.newId(),
    type,
    creationDate: new Date(at).toISOString(),
    clientId,
    seq,
    payload: {
      version: 3,
      study_name: study.name,
      branch,
      addon_version: study.addonVersion,
      shield_version: LIBRARY_VERSION,
      type,
      testing: study.testing,
      data,
    },
  };
}

export function isDataPing(ping: Ping): boolean {
  return ping.type === "shield-study-addon";
}

/** Data pings and heartbeats. They may be many, so each is a row in IndexedDB, and not part of the record. */
export function isRoutinePing(ping: Ping): boolean {
  return isDataPing(ping) || ping.payload.data.study_state === "active";
}
