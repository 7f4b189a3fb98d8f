/** Writes a file anew: as a rule, to take lines out of a file of pings. */
import { createWriteStream, existsSync } from "node:fs";
import { open, rename, rm, stat, statfs } from "node:fs/promises";
import { dirname } from "node:path";
import { PassThrough, type Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { isGzipped, readBlocks } from "../data/lines.js";
import { encodingOf } from "../encoding.js";
import { syncFolder } from "./append-log.js";
import { makeLike } from "./owner.js";

export const TEMPORARY = ".rewriting";

export interface Removal {
  /** A quick test of a block of lines. False means that none of them has to go. */
  mayMatch?(text: string): boolean;
  mustGo(line: string): boolean;
  signal?: AbortSignal;
  warn?(message: string): void;
}

export async function freeBytes(folder: string): Promise<number> {
  const { bavail, bsize } = await statfs(folder);
  return bavail * bsize;
}

/**
 * After a kill, the file is as it was, or whole. Neither library for this fits: `atomically` never
 * settles if the stream that it reads fails or is aborted, and what a kill leaves of
 * `write-file-atomic`, which has pings in it and must go, is named like an operator's own copy.
 */
export async function replaceFile(
  path: string,
  write: (file: Writable) => Promise<void>,
): Promise<void> {
  const temporary = path + TEMPORARY;
  try {
    await write(createWriteStream(temporary, { mode: 0o600 }));
    const handle = await open(temporary, "r+");
    await handle.sync().finally(() => handle.close());
    makeLike(path, temporary);
    await rename(temporary, path);
  } finally {
    await rm(temporary, { force: true });
  }
  await syncFolder(dirname(path));
}

export const replaceText = (path: string, text: string): Promise<void> =>
  replaceFile(path, (file) => pipeline([text], file));

async function headOf(path: string): Promise<Buffer> {
  const file = await open(path);
  const { buffer, bytesRead } = await file.read(Buffer.alloc(4)).finally(() => file.close());
  return buffer.subarray(0, bytesRead);
}

/** Lines that are appended to a log can't be read if it has been saved as UTF-16, or gzipped. */
export async function makeAppendable(path: string): Promise<void> {
  if (!existsSync(path) || (encodingOf(await headOf(path)) === "utf-8" && !isGzipped(path))) return;
  async function* lines(): AsyncGenerator<string> {
    for await (const block of readBlocks(path)) yield `${block}\n`;
  }
  await replaceFile(path, (file) => pipeline(lines, file));
}

export const isOutOfSpace = (error: unknown): boolean =>
  (error as NodeJS.ErrnoException).code === "ENOSPC";

/** The share of the file's text that stays. */
async function keptShare(path: string, { mustGo, signal }: Removal): Promise<number> {
  let [kept, all] = [0, 0];
  for await (const block of readBlocks(path)) {
    signal?.throwIfAborted();
    all += block.length;
    for (const line of block.split("\n")) if (line.trim() && !mustGo(line)) kept += line.length + 1;
  }
  return Math.min(1, kept / all);
}

/** Resolves with whether any had to go. A file that loses all stays, empty, for those who have listed it. */
export async function removeLines(path: string, removal: Removal): Promise<boolean> {
  const { mayMatch, mustGo, signal, warn } = removal;
  let found = false;
  for await (const block of readBlocks(path, { warn })) {
    signal?.throwIfAborted();
    found = (mayMatch?.(block) ?? true) && block.split("\n").some(mustGo);
    if (found) break;
  }
  if (!found) return false;
  const [{ size }, free] = [await stat(path), await freeBytes(dirname(path))];
  const needed = free < size ? Math.ceil(size * (await keptShare(path, removal))) : size;
  // Trying all the same would fill the disk, and fail the pings that come meanwhile.
  if (free < needed)
    throw Object.assign(new Error(`no space left to rewrite ${path}: it takes ${needed} bytes`), {
      code: "ENOSPC",
    });

  async function* kept(): AsyncGenerator<string> {
    if (!needed) return;
    for await (const block of readBlocks(path, { warn })) {
      if (mayMatch?.(block) === false) yield `${block}\n`;
      else
        yield block
          .split("\n")
          .map((line) => (mustGo(line) ? "" : `${line}\n`))
          .join("");
    }
  }
  const packing = isGzipped(path) ? createGzip() : new PassThrough();
  try {
    await replaceFile(path, (file) => pipeline(kept, packing, file, { signal }));
  } catch (error) {
    // Even an empty file may need room.
    if (needed || !isOutOfSpace(error)) throw error;
    await rm(path);
  }
  return true;
}

/** Goes on past a file that fails, and comes back to one that lacked the room which others have freed. */
export async function rewriteEach(
  paths: string[],
  signal: AbortSignal | undefined,
  rewrite: (path: string) => Promise<void>,
): Promise<void> {
  const failures = new Map<string, unknown>();
  for (let left = paths, tried = Infinity; left.length && left.length < tried;) {
    for (const path of left) {
      signal?.throwIfAborted();
      failures.delete(path);
      await rewrite(path).catch((error: unknown) => failures.set(path, error));
    }
    [tried, left] = [left.length, left.filter((path) => isOutOfSpace(failures.get(path) ?? {}))];
  }
  if (failures.size) throw [...failures.values()][0];
}
