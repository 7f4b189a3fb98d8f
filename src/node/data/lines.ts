/** Reads a file of lines of any size, gzipped or not, in UTF-8 or UTF-16. */
import { closeSync, createReadStream, openSync, readSync } from "node:fs";
import { pipeline, type Readable } from "node:stream";
import { StringDecoder } from "node:string_decoder";
import { createGunzip } from "node:zlib";
import { messageOf } from "../../core/errors.js";
import { encodingOf } from "../text.js";

const MAX_LINE = 2_000_000;

export function isGzipped(path: string): boolean {
  const head = Buffer.alloc(2);
  const file = openSync(path, "r");
  readSync(file, head);
  closeSync(file);
  return head[0] === 0x1f && head[1] === 0x8b;
}

function decoderFor(head: Buffer): (bytes?: Buffer) => string {
  const encoding = encodingOf(head);
  if (encoding === "utf-8") {
    const decoder = new StringDecoder();
    return (bytes) => (bytes ? decoder.write(bytes) : decoder.end());
  }
  const decoder = new TextDecoder(encoding);
  return (bytes) => decoder.decode(bytes, { stream: !!bytes });
}

/** Yields the file's text in blocks of whole lines, each without its last line feed. */
export async function* readBlocks(
  path: string,
  onBytes?: (count: number) => void,
): AsyncGenerator<string> {
  const file = createReadStream(path, { highWaterMark: 1 << 18 });
  let reported = 0;
  const bytes: Readable = isGzipped(path)
    ? pipeline(file, createGunzip({ chunkSize: 1 << 18 }), () => undefined)
    : file;
  let decode: ((bytes?: Buffer) => string) | undefined;
  let rest = "";
  try {
    for await (const chunk of bytes as AsyncIterable<Buffer>) {
      let text = rest + (decode ??= decoderFor(chunk))(chunk);
      if (!text.includes("\n")) text = text.replace(/\r(?!$)/g, "\n");
      const end = text.lastIndexOf("\n");
      // An endless line is cut short, and then fails as one bad line.
      rest = text.slice(end + 1, end + 1 + MAX_LINE);
      onBytes?.(file.bytesRead - reported);
      reported = file.bytesRead;
      if (end >= 0) yield text.slice(0, end);
    }
  } catch (error) {
    throw new Error(`can't read ${path}: ${messageOf(error)}`, { cause: error });
  }
  rest += decode?.() ?? "";
  if (rest) yield rest;
}
