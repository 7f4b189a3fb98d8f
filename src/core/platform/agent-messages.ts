/** What passes between the harness and the script that it puts in an add-on. */
import type { Explanation } from "../flags/decide-value.js";
import type { RemoteConfig } from "../flags/flags-setup.js";
import type { Ending } from "../study/endings.js";
import type { RunningInfo } from "../study/info.js";
import type { ContentPolicy } from "./content-policy.js";

/** What the harness says for the participant. The last one leaves a stored no as it is. */
export type GivenAnswer = "yes" | "no" | "yes-unless-refused";

export interface AgentSettings {
  reportTo: string;
  endpoint?: string;
  keepTransport?: boolean;
  prefs: Record<string, unknown>;
  variation?: string;
  consent?: GivenAnswer;
  /** In place of the flags' own. */
  remote?: RemoteConfig;
  /** The manifest's, before the harness let loopback through it. */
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

/** A report on its way. One that is sent by two routes has an id, and counts once. */
export type AgentMessage = StudyReport & { id?: string };
