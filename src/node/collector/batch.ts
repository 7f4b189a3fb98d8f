/** From the body of an upload to what the store takes. */
import { MAX_VALUE_DEPTH } from "../../core/flags/flag-rules.js";
import { MAX_TRAITS } from "../../core/pings/ping-data.js";
import { MAX_BRANCHES } from "../../core/pings/pings.js";
import { parseAnyLine, type StoredPing } from "../data/stored-ping.js";
import { matchUsual } from "../data/usual-line.js";
import { armOf } from "../data/withdrawal-counts.js";
import { decodeText } from "../text.js";
import type { Arrival } from "./store.js";

const MAX_DEPTH = 8;
/** A flag's value lies within the ping and its `flags`. */
const MAX_FLAGS_DEPTH = MAX_VALUE_DEPTH + 2;
const TOO_DEEP = `nested more than ${MAX_DEPTH} deep`;

/** By the text, since a key that comes twice hides its first value from the parsed ping. */
function isDeeperThan(most: number, line: string): boolean {
  let [depth, inString] = [0, false];
  for (let at = 0; at < line.length && depth <= most; at++) {
    const character = line[at];
    if (character === '"') inString = !inString;
    else if (inString) at += Number(character === "\\");
    else if (character === "{" || character === "[") depth++;
    else if (character === "}" || character === "]") depth--;
  }
  return depth > most;
}

/** @param line By default written anew, so that erasure finds the client's id in the text, and once. */
export function arrivalOf(
  ping: StoredPing,
  receivedAt: string,
  line = JSON.stringify({ ...ping, receivedAt }),
): Arrival {
  const { id, clientId, type, payload } = ping;
  return {
    id,
    study: payload.study_name,
    clientId,
    arm: armOf(ping),
    isDeletion: type === "deletion-request",
    receivedAt,
    line,
  };
}

function parseLine(line: string, receivedAt: string, stamp: string): Arrival | string {
  const usual = matchUsual(line);
  if (usual && !usual[13]) {
    const [, id, , , clientId, , study] = usual;
    return { id, study, clientId, isDeletion: false, receivedAt, line: line.slice(0, -1) + stamp };
  }
  const isDeep = isDeeperThan(MAX_DEPTH, line);
  if (isDeep && isDeeperThan(MAX_FLAGS_DEPTH, line)) return TOO_DEEP;
  const ping = parseAnyLine(line);
  if (typeof ping === "string") return isDeep ? TOO_DEEP : ping;
  if (isDeep && (!ping.flags || isDeeperThan(MAX_DEPTH, JSON.stringify({ ...ping, flags: null }))))
    return TOO_DEEP;
  if (Object.keys(ping.weights ?? {}).length > MAX_BRANCHES)
    return `more than ${MAX_BRANCHES} weights`;
  if (Object.keys(ping.traits ?? {}).length > MAX_TRAITS) return `more than ${MAX_TRAITS} traits`;
  return arrivalOf(ping, receivedAt);
}

/** The batch's pings, or what is wrong with it. */
export function parseBatch(body: Buffer, receivedAt: string): Arrival[] | string {
  let lines: string[];
  try {
    lines = decodeText(body, "the body").split("\n");
  } catch {
    return "the body must be UTF-8";
  }
  const stamp = `,"receivedAt":"${receivedAt}"}`;
  const pings: Arrival[] = [];
  for (let index = 0; index < lines.length; index++) {
    if (!lines[index]!.trim()) continue;
    const ping = parseLine(lines[index]!, receivedAt, stamp);
    if (typeof ping === "string") return `line ${index + 1}: ${ping}`;
    pings.push(ping);
  }
  return pings;
}
