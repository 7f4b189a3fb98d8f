import { StudyError } from "./errors.js";
import type { Rules } from "./rules.js";
import { isFiniteNumber, isObject } from "./shape.js";

// Browsers and Node both have it; core loads the globals of neither.
declare const TextEncoder: new () => { encode(text: string): Uint8Array };

export const LIBRARY_VERSION = "0.1.0";
export const MAX_ATTRIBUTE_BYTES = 65_536;

export type PingType =
  "shield-study" | "shield-study-addon" | "shield-study-error" | "deletion-request";

/** What a ping reports. Which members it has depends on its type. */
export interface PingData {
  study_state?: string;
  study_state_fullname?: string;
  /** The condition that made a client ineligible. */
  reason?: string;
  attributes?: Record<string, string>;
  /** The attributes, encrypted. */
  jwe?: string;
  error_id?: "queue-full" | "ping-refused" | "storage-lost";
  /** How many pings an error cost. */
  count?: number;
  /** `count` is the most that can have been lost, and `seq` has skipped ahead. */
  upper_bound?: true;
}

/** One line of an upload. */
export interface Ping {
  id: string;
  type: PingType;
  creationDate: string;
  clientId: string;
  seq: number;
  /** On the `installed` ping only. */
  weights?: Record<string, number>;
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

/** The argument of `sendTelemetry`. */
export type Attributes = Readonly<Record<string, string | number | boolean>>;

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
  rules: Pick<Rules, "name" | "addonVersion" | "testing" | "newId">,
): Ping {
  return {
    id: rules.newId(),
    type,
    creationDate: new Date(at).toISOString(),
    clientId,
    seq,
    payload: {
      version: 3,
      study_name: rules.name,
      branch,
      addon_version: rules.addonVersion,
      shield_version: LIBRARY_VERSION,
      type,
      testing: rules.testing,
      data,
    },
  };
}

export function isDataPing(ping: Ping): boolean {
  return ping.type === "shield-study-addon";
}

/** Whether a ping is of a kind that an ordinary day brings. */
export function isRoutinePing(ping: Ping): boolean {
  return isDataPing(ping);
}

/** The size of a value as JSON, in bytes of UTF-8. */
export function jsonBytes(value: unknown): number {
  const json = JSON.stringify(value);
  return (/[^ -~]/.test(json) ? new TextEncoder().encode(json) : json).length;
}

/** The attributes as strings, or an error that names the one at fault. */
export function checkAttributes(attributes: unknown): Record<string, string> {
  if (!isObject(attributes) || Symbol.iterator in attributes) {
    throw new StudyError("bad-ping", "attributes must be an object");
  }
  let room = MAX_ATTRIBUTE_BYTES - 1;
  const entries = Object.entries(attributes).map(([key, value]): [string, string] => {
    if (typeof value !== "string" && typeof value !== "boolean" && !isFiniteNumber(value)) {
      throw new StudyError(
        "bad-ping",
        `attribute "${key}" must be a string, a number or a boolean`,
      );
    }
    const sent = String(value);
    // The length alone refuses a huge value, without encoding it.
    room -= sent.length > room ? Infinity : jsonBytes(key) + jsonBytes(sent) + 2;
    if (room < 0) {
      throw new StudyError(
        "ping-too-large",
        `attribute "${key}" takes the ping past ${MAX_ATTRIBUTE_BYTES} bytes`,
      );
    }
    return [key, sent];
  });
  return Object.fromEntries(entries);
}
