/** The numbered files that pings are appended to. */
import { readFileSync, truncateSync } from "node:fs";
import { basename, join } from "node:path";
import { pingFiles } from "../data/folder.js";
import { readBlocks } from "../data/lines.js";
import { parsePing } from "../data/stored-ping.js";
import { openLog, type AppendLog } from "./durable.js";
import type { Arrival } from "./store.js";

const SEGMENT_BYTES = 32_000_000;
/** Between one and two times this many of the latest ids are remembered. */
const RECENT_IDS = 100_000;

export interface Segments {
  /** Appends the pings that aren't among the recent ones. One call at a time. */
  append(pings: Arrival[]): Promise<void>;
  /** Closes the current file for the time that `rewrite` takes. Resolves with the other files. */
  pause(rewrite: (path: string) => Promise<void>): Promise<string[]>;
  close(): Promise<void>;
}

const numberOf = (path: string): number => Number(/^pings-(\d+)\./.exec(basename(path))?.[1] ?? 0);

/** A kill can leave half a line, which was never acknowledged and would stop pandas and DuckDB. */
function cutTornLine(path: string): void {
  const bytes = readFileSync(path);
  const end = bytes.lastIndexOf("\n") + 1;
  const tail = bytes.toString("utf8", end);
  const isAsWeWroteIt = bytes[0] === "{".charCodeAt(0) && bytes[1] !== 0 && !tail.includes("\r");
  if (isAsWeWroteIt && tail && typeof parsePing(tail) === "string") truncateSync(path, end);
}

export async function openSegments(folder: string): Promise<Segments> {
  const newest = pingFiles(folder)
    .filter(numberOf)
    .sort((a, b) => numberOf(a) - numberOf(b))
    .at(-1);
  let number = newest ? numberOf(newest) : 0;
  let [recent, older] = [new Set<string>(), new Set<string>()];
  let log: AppendLog | undefined;

  if (newest) {
    cutTornLine(newest);
    // What a killed collector stored last is what its clients will send again.
    for await (const block of readBlocks(newest)) {
      for (const ping of block.split("\n").map(parsePing))
        if (typeof ping !== "string") older.add(ping.id);
    }
  }

  async function close(): Promise<void> {
    await log?.close();
    log = undefined;
  }

  return {
    async append(pings) {
      if (recent.size > RECENT_IDS) [recent, older] = [new Set(), recent];
      const fresh = pings.filter(({ id }) => !older.has(id) && recent.size < recent.add(id).size);
      if (!fresh.length) return;
      try {
        if (log && log.size > SEGMENT_BYTES) await close();
        log ??= await openLog(join(folder, `pings-${String(++number).padStart(6, "0")}.ndjson`));
        await log.append(fresh.map(({ line }) => line).join("\n") + "\n");
      } catch (error) {
        for (const { id } of fresh) recent.delete(id);
        throw error;
      }
    },
    async pause(rewrite) {
      const path = log?.path;
      if (path) {
        await close();
        await rewrite(path);
        log = await openLog(path);
      }
      return pingFiles(folder).filter((file) => file !== path);
    },
    close,
  };
}
