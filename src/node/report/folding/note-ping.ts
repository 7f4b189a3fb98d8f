/** Takes in all that a ping says of its client, but for the metrics. */
import { parseUtc } from "../../../core/base/time.js";
import { mapOf, passes } from "../../../core/base/validate.js";
import { checkValue } from "../../../core/flags/flag-rules.js";
import { MAX_BRANCHES } from "../../../core/pings/pings.js";
import { participantIdIn, type StoredPing } from "../../data/stored-ping.js";
import type { BranchFlags } from "./client-fields.js";
import type { Client } from "./client-table.js";
import { valuesToKeep } from "./plain-values.js";
import { clockErrorOf, type Message, type Stamp } from "./stamp.js";

const LAST_DATE = Date.UTC(2200, 0);
const NOT_ENDINGS = ["enter", "installed", "exit", "exposed", "active"];

const checkFlags = mapOf(checkValue);

export function noteSurvey({ table, row }: Client, name: unknown, isCompleted: boolean): void {
  if (typeof name !== "string") return;
  table.surveys.add(row, name);
  if (isCompleted) table.completedSurveys.add(row, name);
}

/** Undefined for what no library has sent. */
export const soundFlagsOf = ({ flags }: Message): BranchFlags | undefined =>
  flags && passes(checkFlags, flags, "flags", () => undefined) ? flags : undefined;

/** Takes in what only an `installed` ping says. */
export function noteInstall(
  client: Client,
  message: Message,
  traitsRead: ReadonlySet<string>,
): void {
  const { weights, traits } = message;
  client.isInstalled = true;
  if (Object.keys(weights ?? {}).length > MAX_BRANCHES) client.fault = "impossible";
  else if (weights) client.weights = JSON.stringify(weights);
  client.deadline = parseUtc(`${message.deadline}`) || 0;
  client.knowsDeadline = message.deadline === null || client.deadline !== 0;
  client.hasHeartbeat = message.heartbeat === true;
  client.traits = traits && valuesToKeep(traits, traitsRead);
  client.participantId = participantIdIn(message as StoredPing);
  client.flags = soundFlagsOf(message) ?? client.flags;
}

function noteState(client: Client, stamp: Stamp, message: Message, state: string): void {
  const { at, seq } = stamp;
  const { payload } = message;
  const isOwn = seq !== null;
  if (isOwn && (state === "enter" || state === "installed") && at <= client.enteredAt) {
    if (state === "enter" || at < client.enteredAt) client.clockError = clockErrorOf(stamp);
    client.enteredAt = at;
    client.addonVersion = typeof payload.addon_version === "string" ? payload.addon_version : "";
  }
  if (state === "exposed") client.exposedAt = Math.min(client.exposedAt, at);
  if (NOT_ENDINGS.includes(state)) return;
  // The add-on's own ending comes before the uninstall route's. Of two copies', the first counts.
  const { ending } = client;
  if (ending && !(ending.isOwn === isOwn ? at < client.endingAt : isOwn)) return;
  client.ending = { name: payload.data.study_state_fullname ?? state, state, isOwn };
  client.endingAt = at;
}

export function notePing(client: Client, stamp: Stamp, message: Message): void {
  const { at, received, seq } = stamp;
  const { branch, data, testing } = message.payload;
  client.pings++;
  client.wentOn ||= data.study_state !== "enter";
  if (testing) client.isTesting = true;
  if (at < client.firstAt) client.firstAt = at;
  if (received > client.lastReceived) client.lastReceived = received;
  if (at >= LAST_DATE) client.fault = "impossible";
  // The uninstall route's pings are on the collector's clock, and say what their URL said.
  if (seq !== null) {
    if (at > client.lastAt) client.lastAt = at;
    if ((client.branch ??= branch) !== branch) client.fault ??= "changed-branch";
  }
  if (data.study_state) noteState(client, stamp, message, data.study_state);
  if (data.error_id === "values-changed")
    client.valuesChangedAt = Math.min(client.valuesChangedAt, at);
  else if (data.upper_bound) client.restores++;
  else if (data.error_id && Number.isSafeInteger(data.count) && data.count! > 0)
    client.droppedPings += data.count!;
}
