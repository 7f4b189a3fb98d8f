/** What is kept of one client in one study, whatever order its pings come in. */
import type { Json } from "../../../core/base/json.js";
import { DAY, HOUR, MINUTE, parseUtc } from "../../../core/base/time.js";
import type { Scalar } from "../../../core/pings/pings.js";
import { MAX_BRANCHES } from "../../../core/pings/pings.js";
import { participantIdIn, type StoredPing } from "../../data/stored-ping.js";
import { detached } from "../../data/usual-line.js";
import { parseTime } from "../../data/usual-time.js";

export const MAX_SURVEYS = 400;
const LAST_DATE = Date.UTC(2200, 0);
const NOT_ENDINGS = ["enter", "installed", "exit", "exposed", "active"];

export type SetAsideReason = "no-enrolment" | "unknown-branch" | "changed-branch" | "impossible";

export type BranchFlags = Record<string, Json>;

/** Times are on the client's own clock, unless they say otherwise. */
export interface Client {
  id: string;
  participantId: string | undefined;
  /** Where in the data it first appears. */
  firstLine: number;
  /** Undefined until one of its own pings counts. */
  branch: string | undefined;
  fault: SetAsideReason | undefined;
  pings: number;
  missingPings: number;
  numberedPings: number;
  /** Infinity if it has no enrolment of its own. */
  enteredAt: number;
  exposedAt: number;
  firstAt: number;
  lastAt: number;
  /** Its last heartbeat or data ping. */
  lastActiveAt: number;
  /** What to add to its times to get the collector's. */
  clockError: number;
  /** On the collector's clock. 0 if no ping says. */
  lastReceived: number;
  /** When the ping that its time runs from was received. */
  originReceived: number;
  /** Whether it got further than `enter`. */
  wentOn: boolean;
  isTesting: boolean;
  /** Its weights as JSON. */
  weights: string | undefined;
  /** Null if it has none, and undefined if its library doesn't say. */
  deadline: number | null | undefined;
  hasHeartbeat: boolean;
  addonVersion: string;
  traits: Record<string, Scalar> | undefined;
  /** Clients with the same share one object, as it may be large. */
  flags: BranchFlags | undefined;
  /** When it first said that its branch's values had changed, or Infinity. */
  valuesChangedAt: number;
  ending: { name: string; state: string; at: number; isOwn: boolean } | undefined;
  droppedPings: number;
  /** Those that no key has opened. */
  encryptedPings: number;
  /** For each measure, its values that aren't numbers. Undefined if there are none. */
  unreadable: number[] | undefined;
  /** The same for its events that lack the value. */
  valueless: number[] | undefined;
  /** How often it has restored its backup, and so skipped numbers. */
  restores: number;
  /** The `seq` of the ping that its time runs from, once that has come. */
  originSeq: number | undefined;
  /**
   * The `seq`, time, measure and amount of each thing that may count. They are kept until it is known
   * when its time runs from, which with a `participantId` takes all of the data.
   */
  amounts: number[] | undefined;
  /** One for each measure. */
  totals: number[];
  /** The same by period, for the measures that are kept so. */
  byPeriod: (number[] | undefined)[] | undefined;
  /** The same from enrolment, for the measures that are also counted so. */
  sinceEnrolment: number[] | undefined;
  /** The events that it has sent, when there is no plan. */
  events: string[] | undefined;
  /** The surveys that it was asked to take or has taken, and whether it has. */
  surveys: Map<string, boolean> | undefined;
}

export function newClient(id: string, firstLine: number, measures: number): Client {
  return {
    id,
    participantId: undefined,
    firstLine,
    branch: undefined,
    fault: undefined,
    pings: 0,
    missingPings: 0,
    numberedPings: 0,
    enteredAt: Infinity,
    exposedAt: Infinity,
    firstAt: Infinity,
    lastAt: -Infinity,
    lastActiveAt: -Infinity,
    clockError: 0,
    lastReceived: 0,
    originReceived: Infinity,
    wentOn: false,
    isTesting: false,
    weights: undefined,
    deadline: undefined,
    hasHeartbeat: false,
    addonVersion: "",
    traits: undefined,
    flags: undefined,
    valuesChangedAt: Infinity,
    ending: undefined,
    droppedPings: 0,
    encryptedPings: 0,
    unreadable: undefined,
    valueless: undefined,
    restores: 0,
    originSeq: undefined,
    amounts: undefined,
    totals: new Array<number>(measures).fill(0),
    byPeriod: undefined,
    sinceEnrolment: undefined,
    events: undefined,
    surveys: undefined,
  };
}

export function noteSurvey(client: Client, name: unknown, isCompleted: boolean): void {
  if (typeof name !== "string") return;
  const surveys = (client.surveys ??= new Map<string, boolean>());
  if (surveys.has(name) || surveys.size < MAX_SURVEYS)
    surveys.set(name, isCompleted || !!surveys.get(name));
}

/** For a ping that came by no collector, its creation has to do. */
export const receiptOf = ({ receivedAt, creationDate }: StoredPing): number =>
  (typeof receivedAt === "string" && parseTime(receivedAt)) || parseTime(creationDate);

export function clockErrorOf({ receivedAt, sentAt, creationDate }: StoredPing): number {
  if (typeof receivedAt !== "string") return 0;
  const error = parseTime(receivedAt) - parseTime(sentAt ?? creationDate);
  // Without `sentAt`, a ping that comes days after its creation may just have waited in a queue.
  const isWrong = sentAt ? Math.abs(error) > 5 * MINUTE : error < -HOUR || error > 60 * DAY;
  return isWrong ? error : 0;
}

function noteState(client: Client, ping: StoredPing, state: string, at: number): void {
  const { payload, seq } = ping;
  const isOwn = seq !== null;
  if (isOwn && (state === "enter" || state === "installed") && at <= client.enteredAt) {
    if (state === "enter" || at < client.enteredAt) client.clockError = clockErrorOf(ping);
    client.enteredAt = at;
    client.addonVersion =
      typeof payload.addon_version === "string" ? detached(payload.addon_version) : "";
  }
  if (state === "exposed") client.exposedAt = Math.min(client.exposedAt, at);
  if (state === "installed") {
    if (Object.keys(ping.weights ?? {}).length > MAX_BRANCHES) client.fault = "impossible";
    else if (ping.weights) client.weights = JSON.stringify(ping.weights);
    const deadline = parseUtc(`${ping.deadline}`);
    client.deadline = ping.deadline === null ? null : deadline || undefined;
    client.hasHeartbeat = ping.heartbeat === true;
    client.traits = ping.traits;
    client.participantId = participantIdIn(ping);
  }
  if (NOT_ENDINGS.includes(state)) return;
  // The add-on's own ending comes before the uninstall route's. Of two copies', the first counts.
  const { ending } = client;
  if (!ending || (ending.isOwn === isOwn ? at < ending.at : isOwn))
    client.ending = { name: payload.data.study_state_fullname ?? state, state, at, isOwn };
}

/**
 * Takes in all that a ping says of its client, but for the metrics.
 * @param received 0 if the ping doesn't say.
 */
export function notePing(client: Client, ping: StoredPing, at: number, received: number): void {
  const { branch, data, testing } = ping.payload;
  client.pings++;
  client.wentOn ||= data.study_state !== "enter";
  if (testing) client.isTesting = true;
  if (at < client.firstAt) client.firstAt = at;
  if (received > client.lastReceived) client.lastReceived = received;
  if (at >= LAST_DATE) client.fault = "impossible";
  // The uninstall route's pings are on the collector's clock, and say what their URL said.
  if (ping.seq !== null) {
    if (at > client.lastAt) client.lastAt = at;
    if ((client.branch ??= detached(branch)) !== branch) client.fault ??= "changed-branch";
  }
  if (data.study_state) noteState(client, ping, data.study_state, at);
  if (data.error_id === "values-changed")
    client.valuesChangedAt = Math.min(client.valuesChangedAt, at);
  else if (data.upper_bound) client.restores++;
  else if (data.error_id && Number.isSafeInteger(data.count) && data.count! > 0)
    client.droppedPings += data.count!;
}
