/**
 * Reads one share of the clients. Every thread goes through all the lines, and parses only its own
 * clients', so that each client is folded in one place.
 */
import type { CryptoKey } from "jose";
import type { Source } from "../../data/source.js";
import type { StoredPing } from "../../data/stored-ping.js";
import { Fold, studiesWanted, type FoldOptions } from "../folding/fold.js";
import type { StudyTally } from "../folding/tally.js";
import { parseLine } from "./parse.js";

export const BAD_LINES_SHOWN = 20;

/** How the library begins a line, up to the client's id. Finding that costs far less than parsing. */
const USUAL_START =
  /\{"id":"[^"\\]*","type":"[^"\\]*","creationDate":"[^"\\]*","clientId":"[^"\\]+"/y;

export interface ShareOptions extends FoldOptions {
  keys?: CryptoKey[];
  share: number;
  shares: number;
}

export interface BadLine {
  /** Its number among all lines, and its file and number there. */
  order: number;
  place: string;
  fault: string;
}

export interface ShareReading {
  studies: Map<string, StudyTally>;
  pings: number;
  badLines: number;
  firstBadLines: BadLine[];
  opened: number;
  unopened: number;
}

export interface Watchers {
  /** Gets the pings that count, a block at a time. */
  onPings?(pings: StoredPing[]): unknown;
  onProgress?(share: number, lines: number): void;
}

/** By the last character of a client's id, which is as random as the rest. */
function shareOf(text: string, end: number, shares: number): number {
  const code = text.charCodeAt(end - 1);
  // A hexadecimal digit's value, so that the shares are even.
  return (code >= 97 ? code - 87 : code) % shares;
}

/** The line's ping or its fault, or nothing if it is another share's to deal with. */
function parseOwn(line: string, { share, shares }: ShareOptions): StoredPing | string | undefined {
  USUAL_START.lastIndex = 0;
  const stated = USUAL_START.test(line)
    ? shareOf(line, USUAL_START.lastIndex - 1, shares)
    : undefined;
  if ((stated ?? share) !== share) return undefined;
  const ping = parseLine(line);
  if (typeof ping === "string") return (stated ?? 0) === share && line.trim() ? ping : undefined;
  if (shareOf(ping.clientId, ping.clientId.length, shares) === share) return ping;
  return stated === undefined ? undefined : "clientId comes twice";
}

export async function readShare(
  source: Source,
  options: ShareOptions,
  { onPings, onProgress }: Watchers = {},
): Promise<ShareReading> {
  const { keys } = options;
  const wanted = studiesWanted(options);
  const decrypt = keys && (await import("./decrypt.js")).decrypt;
  const fold = new Fold(await source.withdrawals(), options);
  const reading = { pings: 0, badLines: 0, firstBadLines: [] as BadLine[], opened: 0, unopened: 0 };
  let linesBefore = 0;
  for await (const { lines, place, firstLine, progress } of source.blocks(wanted)) {
    const bad = (index: number, fault: string): void => {
      if (reading.badLines++ >= BAD_LINES_SHOWN) return;
      const order = linesBefore + index;
      reading.firstBadLines.push({ order, place: `${place}:${firstLine + index}`, fault });
    };
    const open = async (ping: StoredPing, index: number): Promise<void> => {
      if (await decrypt!(ping, keys!)) return void reading.opened++;
      reading.unopened++;
      bad(index, "--key doesn't open its attributes");
    };
    const pings: StoredPing[] = [];
    const lineNumbers: number[] = [];
    const opening: Promise<void>[] = [];
    lines.forEach((line, index) => {
      const ping = parseOwn(line, options);
      if (typeof ping === "string") return bad(index, ping);
      if (!ping) return;
      pings.push(ping);
      lineNumbers.push(linesBefore + index);
      const { data, study_name: name } = ping.payload;
      if (keys && data.jwe && (wanted?.includes(name) ?? true)) opening.push(open(ping, index));
    });
    await Promise.all(opening);
    const counted = pings.filter((ping, index) => fold.add(ping, lineNumbers[index]!));
    await onPings?.(counted);
    reading.pings += pings.length;
    linesBefore += lines.length;
    onProgress?.(progress, linesBefore);
  }
  return { ...reading, studies: fold.finish() };
}
