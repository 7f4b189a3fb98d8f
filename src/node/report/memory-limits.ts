/** Says what to do about data that is too large, where Node would crash or the system end the process. */
import { totalmem } from "node:os";
import { getHeapStatistics } from "node:v8";
import { count } from "./words.js";

const MB = 2 ** 20;
/** Lesser allocations aren't worth a look at the process's size. */
const LARGE = 16 * MB;
/** What Node and the report take of the heap with no data, and the part that is only for new objects. */
const HEAP_TO_START = 64 * MB;

export function checkMemoryHas(bytes: number): void {
  if (bytes < LARGE) return;
  const most = Math.min(totalmem(), process.constrainedMemory() || Infinity);
  // No typed array is longer than this in Node 20, and a column's offsets have 32 bits.
  if (process.memoryUsage.rss() + bytes > most || bytes >= 2 ** 32)
    throw new Error(
      `the data is too large to hold in this machine's ${count(Math.round(most / MB))} MB of memory: choose one --study, take metrics out of the plan, or use a larger machine`,
    );
}

/** A study's columns in one thread, and its part of the report, with no client in them. */
export const HEAP_FOR_A_STUDY = 40_000;

/** @param what What needs the bytes, in the plural. */
export function checkHeapHas(bytes: number, what: string): void {
  const [needed, most] = [HEAP_TO_START + bytes, getHeapStatistics().heap_size_limit];
  if (needed <= most) return;
  const advised = 256 * Math.ceil((1.25 * needed) / MB / 256);
  throw new Error(
    `${what} need more than the ${count(Math.round(most / MB))} MB of Node's heap: set NODE_OPTIONS=--max-old-space-size=${advised}, or choose one --study`,
  );
}
