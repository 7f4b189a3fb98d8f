/** A ping as the collector takes and keeps it. */
import { createHash } from "node:crypto";
import { isObject } from "../../core/base/json.js";
import { parseUtc } from "../../core/base/time.js";
import type { Ping, PingData } from "../../core/pings/pings.js";
import { matchUsual, MAX_ID, MAX_NAME, type UsualLine } from "./usual-line.js";

export interface StoredPing extends Omit<Ping, "seq"> {
  /** Null for the pings that the uninstall route makes. */
  seq: number | null;
  receivedAt?: string;
}

/** What is kept of a deletion request: enough to know the client again, and not its id. */
export interface Withdrawal {
  study: string;
  participant: string;
}

/** As a withdrawal's study, it stands for all of them. No ping can have this name. */
export const EVERY_STUDY = "";

const TYPES = new Set([
  "shield-study",
  "shield-study-addon",
  "shield-study-error",
  "deletion-request",
]);
const OBJECTS = new Set(["attributes", "properties"]);
const STRINGS = new Set(["study_state", "study_state_fullname", "event", "jwe", "error_id"]);
const ID = /^[\w.:@-]+$/;
const ISO_DATE = /^\d{4}-\d\d-\d\dT/;

export function participantKey(study: string, clientId: string): string {
  return createHash("sha256")
    .update(`${clientId} ${JSON.stringify(study)}`)
    .digest("hex");
}

export const withdrawalOf = ({
  study,
  clientId,
}: {
  study: string;
  clientId: string;
}): Withdrawal => ({
  study,
  participant: participantKey(study, clientId),
});

/** Those of `others` that a record lacks, each once. */
export function lacking(record: Withdrawal[], others: Withdrawal[]): Withdrawal[] {
  const known = new Set(record.map(({ participant }) => participant));
  return others.filter(({ participant }) => known.size < known.add(participant).size);
}

/** A ping that no collector has stamped has only its client's clock to go by. */
export const receiptTimeOf = ({ receivedAt, creationDate }: StoredPing): number =>
  parseUtc(String(receivedAt)) || parseUtc(creationDate);

/** The person whom an `installed` ping names, if it does. */
export function participantIdIn({ participantId, payload }: StoredPing): string | undefined {
  const isNamed = payload.data.study_state === "installed" && typeof participantId === "string";
  return (isNamed && participantId) || undefined;
}

const isName = (value: unknown): boolean => typeof value === "string" && value.length <= MAX_NAME;
const isId = (value: unknown): boolean =>
  typeof value === "string" && value.length <= MAX_ID && ID.test(value);

/** What is wrong with a ping, if anything. Written out by hand, as it runs for every line. */
export function faultOf(ping: unknown): string | undefined {
  if (!isObject(ping)) return "not a JSON object";
  const { id, clientId, type, creationDate, seq, weights, payload } = ping;
  if (!isId(id)) return "id must be a UUID";
  if (!isId(clientId)) return "clientId must be a UUID";
  if (!TYPES.has(type as string)) return `type must be one of ${[...TYPES].join(", ")}`;
  if (
    typeof creationDate !== "string" ||
    !ISO_DATE.test(creationDate) ||
    isNaN(Date.parse(creationDate))
  ) {
    return "creationDate must be an ISO date and time";
  }
  if (seq !== null && !(Number.isSafeInteger(seq) && (seq as number) >= 0))
    return "seq must be a whole number, 0 or more";
  const isWeight = (weight: unknown): boolean => Number.isFinite(weight) && (weight as number) >= 0;
  if (weights !== undefined && !(isObject(weights) && Object.values(weights).every(isWeight))) {
    return "weights must map branches to numbers";
  }
  if (!isObject(payload)) return "payload must be an object";
  if (!payload.study_name || !isName(payload.study_name))
    return `payload.study_name must be a string of 1 to ${MAX_NAME} characters`;
  if (!isName(payload.branch))
    return `payload.branch must be a string of up to ${MAX_NAME} characters`;
  const { data } = payload;
  if (!isObject(data)) return "payload.data must be an object";
  for (const key in data) {
    if (OBJECTS.has(key) && !isObject(data[key])) return `payload.data.${key} must be an object`;
    if (STRINGS.has(key) && typeof data[key] !== "string")
      return `payload.data.${key} must be a string`;
  }
  if (ping.traits !== undefined && !isObject(ping.traits)) return "traits must be an object";
  for (const key of ["sentAt", "deadline"]) {
    if (ping[key] != null && typeof ping[key] !== "string")
      return `${key} must be an ISO date and time`;
  }
  return undefined;
}

/** The ping on a line, or what is wrong with the line. */
export function parsePing(line: string): StoredPing | string {
  const usual = matchUsual(line);
  return usual ? fromUsual(usual, JSON.parse) : parseAnyLine(line);
}

export function fromUsual(usual: UsualLine, parseData: (json: string) => PingData): StoredPing {
  const [
    ,
    id,
    type,
    creationDate,
    clientId,
    seq,
    study,
    branch,
    addon,
    library,
    testing,
    data,
    sentAt,
    receivedAt,
  ] = usual;
  const payload: StoredPing["payload"] = {
    version: 3,
    study_name: study,
    branch,
    addon_version: addon,
    shield_version: library,
    type,
    testing: testing === "true",
    data: parseData(data),
  };
  return { id, type, creationDate, clientId, seq: Number(seq), payload, sentAt, receivedAt };
}

export function parseAnyLine(line: string): StoredPing | string {
  let value: unknown;
  try {
    value = JSON.parse(line);
  } catch {
    // Joining files that each began with a byte-order mark leaves marks inside.
    return line.startsWith("\uFEFF") ? parsePing(line.replace(/^\uFEFF+/, "")) : "not valid JSON";
  }
  return faultOf(value) ?? (value as StoredPing);
}
