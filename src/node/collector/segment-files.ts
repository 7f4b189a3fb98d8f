/** The numbered files that pings are appended to. */
import { readFileSync, statSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { pingFiles, segmentNumberOf } from "../data/folder.js";
import { readBlocks } from "../data/lines.js";
import { parsePing } from "../data/stored-ping.js";
import { detached } from "../data/usual-line.js";
import { encodingOf } from "../encoding.js";
import { openLog, type AppendLog } from "./append-log.js";
import type { Arrival } from "./store.js";

const SEGMENT_BYTES = 32_000_000;
/** Between one and two times this many of the latest ids are remembered. */
const RECENT_IDS = 100_000;

export interface Segments {
  /** Appends the pings that aren't among the recent ones, and resolves with them. One call at a time. */
  append(pings: Arrival[]): Promise<Arrival[]>;
  /** Closes the current file for the time that `rewrite` takes. Resolves with the other files. */
  pause(rewrite: (path: string) => Promise<void>): Promise<string[]>;
  /** For a line that is being removed, so that a repeat of its ping is stored. */
  forget(line: string): void;
  close(): Promise<void>;
}

/** A kill can leave half a line, which was never acknowledged and would stop pandas and DuckDB. */
function cutTornLine(path: string): void {
  const bytes = readFileSync(path);
  const end = bytes.lastIndexOf("\n") + 1;
  const tail = bytes.toString("utf8", end);
  const isAsWeWroteIt =
    bytes[0] === "{".charCodeAt(0) && encodingOf(bytes) === "utf-8" && !tail.includes("\r");
  if (isAsWeWroteIt && tail && typeof parsePing(tail) === "string") truncateSync(path, end);
}

/** What was stored last is what clients may send again, however often the collector has restarted. */
async function latestIds(
  newestFirst: string[],
  warn: (message: string) => void,
): Promise<Set<string>> {
  const ids = new Set<string>();
  for (const path of newestFirst) {
    if (ids.size >= RECENT_IDS) break;
    for await (const block of readBlocks(path, { warn })) {
      for (const ping of block.split("\n").map(parsePing))
        if (typeof ping !== "string") ids.add(detached(ping.id));
    }
  }
  return ids;
}

/** @param onClosed Hears of a file that has only what was appended here, when no more will be for now. */
export async function openSegments(
  folder: string,
  warn: (message: string) => void,
  onClosed: (path: string) => void,
): Promise<Segments> {
  const newestFirst = (): string[] =>
    pingFiles(folder)
      .filter(segmentNumberOf)
      .sort((a, b) => segmentNumberOf(b) - segmentNumberOf(a));
  const [newest] = newestFirst();
  if (newest) cutTornLine(newest);
  let [recent, older] = [new Set<string>(), await latestIds(newestFirst(), warn)];
  let number = 0;
  let log: AppendLog | undefined;

  function openNext(): Promise<AppendLog> {
    number = Math.max(number, segmentNumberOf(newestFirst()[0] ?? "")) + 1;
    return openLog(join(folder, `pings-${String(number).padStart(6, "0")}.ndjson`));
  }

  async function close(): Promise<void> {
    const open = log;
    log = undefined;
    const isOwn = open?.isStillThere() && statSync(open.path).size === open.size;
    await open?.close();
    if (open && isOwn) onClosed(open.path);
  }

  return {
    async append(pings) {
      if (log && !log.isStillThere()) {
        warn(`${log.path} was moved or removed: going on in a new file`);
        await close();
        // Their pings may be gone with it, so a repeat must be stored.
        [recent, older] = [new Set(), new Set()];
      }
      if (recent.size > RECENT_IDS) [recent, older] = [new Set(), recent];
      const fresh = pings.filter(
        ({ id }) => !older.has(id) && recent.size < recent.add(detached(id)).size,
      );
      if (!fresh.length) return fresh;
      try {
        if (log && log.size > SEGMENT_BYTES) await close();
        await (log ??= await openNext()).append(fresh.map(({ line }) => line));
      } catch (error) {
        for (const { id } of fresh) recent.delete(id);
        throw error;
      }
      return fresh;
    },
    async pause(rewrite) {
      const path = log?.isStillThere() ? log.path : undefined;
      if (path) {
        await close();
        await rewrite(path);
        log = await openLog(path);
      }
      return pingFiles(folder).filter((file) => file !== path);
    },
    forget(line) {
      const ping = parsePing(line);
      if (typeof ping !== "string") for (const ids of [recent, older]) ids.delete(ping.id);
    },
    close,
  };
}
