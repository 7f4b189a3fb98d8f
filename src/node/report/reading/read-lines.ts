/**
 * Reads the pings of one share of the clients. Every thread goes through all the lines, and parses only
 * its own clients', so that each client is folded in one place.
 */
import type { CryptoKey } from "jose";
import type { Block } from "../../data/source.js";
import type { StoredPing } from "../../data/stored-ping.js";
import { studiesWanted, type Fold, type FoldOptions } from "../folding/fold.js";
import { parseLine } from "./parse.js";

const BAD_LINES_SHOWN = 20;

/** How the library begins a line, up to the client's id. Finding that costs far less than parsing. */
const USUAL_START =
  /\{"id":"[^"\\]*","type":"[^"\\]*","creationDate":"[^"\\]*","clientId":"[^"\\]+"/y;

export interface ShareOptions extends FoldOptions {
  keys?: CryptoKey[];
  /** The lines are what `fold` wrote, and no pings. */
  fromSummaries?: boolean;
  share: number;
  shares: number;
}

export interface BadLine {
  /** Its number among all lines, and its file and number there. */
  order: number;
  place: string;
  fault: string;
}

export interface LineCounts {
  pings: number;
  badLines: number;
  firstBadLines: BadLine[];
  /** The encrypted pings that a key opens. */
  opened: number;
  /** Those of the bad lines that are pings, but that no key opens. */
  unopened: number;
}

export function addedCounts(all: LineCounts[]): LineCounts {
  const sum = (key: Exclude<keyof LineCounts, "firstBadLines">): number =>
    all.reduce((total, counts) => total + counts[key], 0);
  return {
    pings: sum("pings"),
    badLines: sum("badLines"),
    firstBadLines: all
      .flatMap(({ firstBadLines }) => firstBadLines)
      .sort((a, b) => a.order - b.order)
      .slice(0, BAD_LINES_SHOWN),
    opened: sum("opened"),
    unopened: sum("unopened"),
  };
}

export interface Watchers {
  /** Gets the pings that count, a block at a time. */
  onPings?(pings: StoredPing[]): unknown;
  onProgress?(share: number, lines: number): void;
  /** Hears of what was wrong with the pings when their summaries were made. */
  warn?(message: string): void;
}

/** By the last character of a client's id, which is as random as the rest. */
export function shareOf(text: string, end: number, shares: number): number {
  const code = text.charCodeAt(end - 1);
  // A hexadecimal digit's value, so that the shares are even.
  return (code >= 97 ? code - 87 : code) % shares;
}

/** The line's ping or its fault, or nothing if it is another share's to deal with. */
function parseOwn(line: string, { share, shares }: ShareOptions): StoredPing | string | undefined {
  USUAL_START.lastIndex = 0;
  const stated =
    shares > 1 && USUAL_START.test(line)
      ? shareOf(line, USUAL_START.lastIndex - 1, shares)
      : undefined;
  if ((stated ?? share) !== share) return undefined;
  const ping = parseLine(line);
  if (typeof ping === "string") return (stated ?? 0) === share && line.trim() ? ping : undefined;
  if (shareOf(ping.clientId, ping.clientId.length, shares) === share) return ping;
  return stated === undefined ? undefined : "clientId comes twice";
}

export async function readLines(
  blocks: AsyncIterable<Block>,
  fold: Pick<Fold, "add">,
  options: ShareOptions,
  { onPings, onProgress }: Watchers = {},
): Promise<LineCounts> {
  const { keys } = options;
  const wanted = studiesWanted(options);
  const decrypt = keys && (await import("./decrypt.js")).decrypt;
  const reading = addedCounts([]);
  let linesBefore = 0;
  for await (const { lines, place, firstLine, progress } of blocks) {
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
  return reading;
}
