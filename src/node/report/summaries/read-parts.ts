/** Reads the parts that `fold` wrote, for one share of the clients. It refuses any that isn't whole. */
import { crc32 } from "node:zlib";
import type { Block } from "../../data/source.js";
import type { Fold } from "../folding/fold.js";
import {
  addedCounts,
  shareOf,
  type LineCounts,
  type ShareOptions,
  type Watchers,
} from "../reading/read-lines.js";
import {
  FIRST_LINE_START,
  GOES_ON,
  LAST_LINE_START,
  misfitOf,
  type ClientLine,
  type FirstLine,
  type LastLine,
} from "./part-format.js";
import { forEachPing, type PingLog } from "./ping-log.js";
import { addSavedTally, type SavedTally } from "./saved-tally.js";

interface OpenPart {
  path: string;
  checksum: number;
  /** The same pings have been read in another part, as when a task ran twice. */
  isRepeat: boolean;
  /** The first client that an earlier part has too. It may only seem so, if this one is damaged. */
  splitClient?: string;
  /** The pieces so far of a line that goes on. */
  begun?: string;
}

export const notWhole = (path: string, cause?: unknown): Error =>
  new Error(`${path} is cut short or damaged: fold its pings again`, { cause });

/** False if the fold has that client already. */
function addClient(fold: Fold, line: string, { cutoffs }: ShareOptions): boolean {
  const [id, name, summary, pings] = line.split("\t") as ClientLine;
  const study = fold.study(JSON.parse(name) as string, 0);
  if (!study) return true;
  if (study.table.find(id)) return false;
  const client = study.newClient(id, 0);
  if (client.hasWithdrawn) return true;
  if (cutoffs) {
    const [messages, numbers] = JSON.parse(pings!) as PingLog;
    forEachPing(numbers, (stamp, message) => study.add(id, stamp, messages[message]!, 0));
  } else {
    const [row, tally] = JSON.parse(summary) as [unknown[], SavedTally];
    study.table.load(client.row, row);
    addSavedTally(study.tally, id, tally);
  }
  return true;
}

export async function readParts(
  blocks: AsyncIterable<Block>,
  fold: Fold,
  options: ShareOptions,
  { onProgress, warn }: Watchers,
): Promise<LineCounts> {
  const { share, shares } = options;
  const made = new Set<string>();
  const ends: LineCounts[] = [];
  let part: OpenPart | undefined;
  let clients = 0;

  /** Only damage makes a line unreadable. A shortage of memory is an Error of no narrower class. */
  function orNotWhole<T>(path: string, read: () => T): T {
    try {
      return read();
    } catch (error) {
      throw error instanceof SyntaxError || error instanceof TypeError
        ? notWhole(path, error)
        : error;
    }
  }

  function begin(path: string, line: string): OpenPart {
    if (!line.startsWith(FIRST_LINE_START))
      throw new Error(`${path} isn't what "webext-study fold" writes, or has lost its first line`);
    const first = orNotWhole(path, () => JSON.parse(line) as FirstLine);
    const misfit = misfitOf(first, options);
    if (misfit)
      throw new Error(`${path} was folded ${misfit}: give both commands the same, or fold again`);
    const isRepeat = made.size === made.add(first.summariesOf).size;
    return { path, checksum: crc32(line), isRepeat };
  }

  function end({ path, checksum, isRepeat, splitClient }: OpenPart, line: string): void {
    const last = orNotWhole(path, () => JSON.parse(line) as LastLine);
    if (last.end !== checksum) throw notWhole(path);
    if (splitClient)
      throw new Error(
        `${path} has the client ${splitClient}, as another part does: all of a client's pings must go through one fold`,
      );
    if (isRepeat || share) return;
    for (const warning of last.warnings) warn?.(`${path}, when it was folded: ${warning}`);
    const firstBadLines = last.firstBadLines.map((bad) => ({
      ...bad,
      place: `${path}, folded from ${bad.place}`,
    }));
    ends.push({ ...last, firstBadLines });
  }

  function take(open: OpenPart, piece: string): void {
    const line = open.begun ? open.begun + piece.slice(1) : piece;
    open.begun = piece.endsWith(GOES_ON) ? line.slice(0, -1) : undefined;
    if (open.begun) return;
    open.checksum = crc32(line, open.checksum);
    clients++;
    const idEnd = line.indexOf("\t");
    if (open.isRepeat || shareOf(line, idEnd, shares) !== share) return;
    if (!orNotWhole(open.path, () => addClient(fold, line, options)))
      open.splitClient ??= line.slice(0, idEnd);
  }

  for await (const { lines, place, progress } of blocks) {
    for (const untrimmed of lines) {
      const line = untrimmed.trim();
      if (!line) continue;
      if (!part) part = begin(place, line);
      else if (place !== part.path || line.startsWith(FIRST_LINE_START)) throw notWhole(part.path);
      else if (line.startsWith(LAST_LINE_START)) part = void end(part, line);
      else take(part, line);
    }
    onProgress?.(progress, clients);
  }
  if (part) throw notWhole(part.path);
  return addedCounts(ends);
}
