/**
 * Parses lines for a report. Most of a study's pings say one of a few things, such as a heartbeat
 * or a click, so those are parsed once. Their pings share one `data`, which nobody may change.
 */
import type { PingData } from "../../../core/pings/pings.js";
import { fromUsual, parseAnyLine, type StoredPing } from "../../data/stored-ping.js";
import { detached, matchUsual } from "../../data/usual-line.js";

const MAX_KNOWN = 1000;
const MAX_KNOWN_LENGTH = 200;
const known = new Map<string, PingData>();

function parseData(json: string): PingData {
  const isShort = json.length <= MAX_KNOWN_LENGTH;
  let data = isShort ? known.get(json) : undefined;
  if (data) return data;
  data = JSON.parse(json) as PingData;
  if (isShort && known.size < MAX_KNOWN) known.set(detached(json), data);
  return data;
}

/** The ping on a line, or what is wrong with the line. */
export function parseLine(line: string): StoredPing | string {
  const usual = matchUsual(line);
  return usual ? fromUsual(usual, parseData) : parseAnyLine(line);
}
