/** Writes a file anew: as a rule, to take lines out of a file of pings. */
import { createWriteStream, existsSync } from "node:fs";
import { open, readFile, rename, rm, stat, statfs } from "node:fs/promises";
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

/** Lines that are appended to a log can't be read if an editor has saved it as UTF-16. */
export async function makeAppendable(path: string): Promise<void> {
  if (!existsSync(path) || encodingOf(await readFile(path)) === "utf-8") return;
  async function* lines(): AsyncGenerator<string> {
    for await (const block of readBlocks(path)) yield `${block}\n`;
  }
  await replaceFile(path, (file) => pipeline(lines, file));
}

export async function removeLines(
  path: string,
  { mayMatch, mustGo, signal, warn }: Removal,
): Promise<void> {
  let found = false;
  for await (const block of readBlocks(path, { warn })) {
    signal?.throwIfAborted();
    found = (mayMatch?.(block) ?? true) && block.split("\n").some(mustGo);
    if (found) break;
  }
  if (!found) return;
  // Trying all the same would fill the disk, and fail the pings that come meanwhile.
  const { size } = await stat(path);
  if ((await freeBytes(dirname(path))) < size)
    throw new Error(`no space left to rewrite ${path}: it takes ${size} bytes`);

  async function* kept(): AsyncGenerator<string> {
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
  await replaceFile(path, (file) => pipeline(kept, packing, file, { signal }));
}
