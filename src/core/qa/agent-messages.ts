/** What passes between the harness and the script that it puts in an add-on. */
import type { Explanation } from "../flags/decide-value.js";
import type { RemoteConfig } from "../flags/flags-setup.js";
import type { Ending } from "../study/endings.js";
import type { RunningInfo } from "../study/info.js";
import type { ContentPolicy } from "./content-policy.js";

/** The consent answer that the harness gives for the participant. `yes-unless-refused` keeps a stored no. */
export type GivenAnswer = "yes" | "no" | "yes-unless-refused";

export interface AgentSettings {
  reportTo: string;
  endpoint?: string;
  keepTransport?: boolean;
  prefs: Record<string, unknown>;
  variation?: string;
  consent?: GivenAnswer;
  /** Replaces the `remote` that the add-on gives to `createFlags`. */
  remote?: RemoteConfig;
  /** The manifest's content security policy, as it was before the harness changed it to allow loopback. */
  policy?: ContentPolicy;
  runId: string;
}

/** Something that happened in the add-on's background. */
export type StudyReport =
  | { type: "started" }
  | { type: "loaded"; study: string; status: "pending" | "running" | "ended" }
  /** The harness has answered for the participant, or has found a no and left it. */
  | { type: "answered"; answer: "yes" | "no"; wasStored?: boolean }
  /** A study over flags that the client may not enter now. */
  | { type: "kept-out"; study: string; why: string }
  | { type: "ready"; study: string; info: RunningInfo }
  | { type: "ended"; study: string; ending: Ending }
  | { type: "flags"; flags: Record<string, Explanation> }
  | { type: "log"; study: string; level: string; text: string }
  /** Something that would keep the shipped add-on's data from leaving, or let it leave with no consent. */
  | { type: "fault"; text: string }
  | { type: "uncaught"; text: string };

/** A report as it is sent. One that is sent by two routes has an id, so that the harness counts it once. */
export type AgentMessage = StudyReport & { id?: string };
