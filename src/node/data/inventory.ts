/** What a store holds of each study, so that a reader can tell which have changed, and read only those. */
import { crc32 } from "node:zlib";
import type { PollCount } from "./poll-counts.js";
import type { Block, Source } from "./source.js";
import { parseAnyLine } from "./stored-ping.js";
import { detached, matchUsual } from "./usual-line.js";

export interface Holding {
  pings: number;
  /** It changes with the pings, and not with their order or the files that they are in. */
  checksum: number;
}

export interface Contents {
  studies: [name: string, Holding][];
  badLines: number;
  firstBadLine?: string;
}

export interface Inventory {
  studies: Map<string, Holding>;
  badLines: number;
  /** Where the first of those is, and what is wrong with it. */
  firstBadLine?: string;
  /** Why each file that can't be read is left out. */
  unread: string[];
  /** What the reading of the others had to get past. */
  flaws: string[];
  /** It has at least the pings of these studies. */
  sourceOf(studies: string[]): Source;
  pollsSince(period: string): Promise<PollCount[]>;
  close(): Promise<void>;
}

export const CHECKSUM_RANGE = 2 ** 48;

function hold(studies: Map<string, Holding>, name: string, pings: number, checksum: number): void {
  let held = studies.get(name);
  if (!held) studies.set(detached(name), (held = { pings: 0, checksum: 0 }));
  held.pings += pings;
  held.checksum = (held.checksum + checksum) % CHECKSUM_RANGE;
}

export async function contentsOfLines(blocks: AsyncIterable<Block>): Promise<Contents> {
  const studies = new Map<string, Holding>();
  const bad: Omit<Contents, "studies"> = { badLines: 0 };
  for await (const { lines, place, firstLine } of blocks) {
    lines.forEach((line, index) => {
      const usual = matchUsual(line);
      if (usual) return hold(studies, usual[6], 1, crc32(line));
      if (!line.trim()) return;
      const ping = parseAnyLine(line);
      if (typeof ping !== "string") return hold(studies, ping.payload.study_name, 1, crc32(line));
      bad.badLines++;
      bad.firstBadLine ??= `${place}:${firstLine + index}: ${ping}`;
    });
  }
  return { studies: [...studies], ...bad };
}

export function addedContents(
  parts: Contents[],
): Pick<Inventory, "studies" | "badLines" | "firstBadLine"> {
  const studies = new Map<string, Holding>();
  for (const [name, { pings, checksum }] of parts.flatMap((part) => part.studies))
    hold(studies, name, pings, checksum);
  return {
    studies,
    badLines: parts.reduce((sum, { badLines }) => sum + badLines, 0),
    firstBadLine: parts.find(({ badLines }) => badLines)?.firstBadLine,
  };
}
