/** Reads a file of lines of any size, gzipped or not, as people save it. */
import { isAscii, isUtf8 } from "node:buffer";
import { closeSync, openSync, readSync } from "node:fs";
import { open } from "node:fs/promises";
import { finished } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import { TextDecoder } from "@exodus/bytes/encoding-lite.js";
import { messageOf } from "../../core/base/errors.js";
import { encodingOf } from "../encoding.js";

const MAX_LINE = 2_000_000;
/** V8 maps memory anew for each string that is much larger, which costs more than parsing it. */
const BLOCK = 1 << 16;
const READ = 16 * BLOCK;
const LINE_FEED = 10;
const HEAD = 64;

export interface LineOptions {
  /** Reads no further than this many bytes. */
  size?: number;
  /** Reads on this thread, which is faster for one that has nothing else to do. */
  isBlocking?: boolean;
  onBytes?(count: number): void;
  /** Hears of a flaw that the reading gets past. */
  warn?(message: string): void;
}

const beginsAsGzip = (head: Buffer): boolean => head[0] === 0x1f && head[1] === 0x8b;

/** Not for a pipe, which would lose its first bytes. */
export function isGzipped(path: string): boolean {
  const head = Buffer.alloc(2);
  const file = openSync(path, "r");
  readSync(file, head);
  closeSync(file);
  return beginsAsGzip(head);
}

/** Each chunk is only good until the next is asked for. */
async function* chunksOf(
  path: string,
  { size = Infinity, isBlocking, onBytes }: LineOptions,
): AsyncGenerator<Buffer> {
  const file = await open(path);
  const buffer = Buffer.allocUnsafe(READ);
  const read = async (most: number): Promise<number> =>
    isBlocking
      ? readSync(file.fd, buffer, 0, most, null)
      : (await file.read(buffer, 0, most)).bytesRead;
  try {
    for (let left = size, length; (length = await read(Math.min(READ, left))); left -= length) {
      onBytes?.(length);
      for (let at = 0; at < length;) {
        const block = buffer.subarray(at, Math.min(length, at + BLOCK));
        // Cut after a line where there is one, so that no text has to be joined again.
        const end = block.lastIndexOf(LINE_FEED);
        const chunk = end > 0 ? block.subarray(0, end + 1) : block;
        at += chunk.length;
        yield chunk;
      }
    }
  } finally {
    await file.close();
  }
}

/** A stream would drop what it holds when it meets the damage, so the output is taken by hand. */
async function* gunzipped(
  input: AsyncIterable<Buffer>,
  onDamage: (why: string) => void,
): AsyncGenerator<Buffer> {
  const output: Buffer[] = [];
  const gunzip = createGunzip({ chunkSize: BLOCK }).on("data", (chunk: Buffer) =>
    output.push(chunk),
  );
  const outcome = finished(gunzip).then(() => undefined, messageOf);
  for await (const chunk of input) {
    await Promise.race([new Promise((resolve) => gunzip.write(chunk, resolve)), outcome]);
    yield* output.splice(0);
    if (gunzip.destroyed) break;
  }
  gunzip.end();
  const damage = await outcome;
  yield* output;
  if (damage) onDamage(damage);
}

/** Unpacked, if they are gzipped. The first has enough bytes to tell the encoding, however a pipe gives them. */
async function* unpacked(
  input: AsyncIterable<Buffer>,
  onDamage: (why: string) => void,
): AsyncGenerator<Buffer> {
  const chunks = input[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  async function* all(): AsyncGenerator<Buffer> {
    yield head;
    yield* { [Symbol.asyncIterator]: () => chunks };
  }
  try {
    for (let next; head.length < HEAD && !(next = await chunks.next()).done;)
      head = Buffer.concat([head, next.value]);
    yield* beginsAsGzip(head) ? gunzipped(all(), onDamage) : all();
  } finally {
    await chunks.return?.();
  }
}

/** Decodes whole lines of UTF-8. One that isn't is taken as what Windows saves in the West. */
function decodeLines(bytes: Buffer, onGuess: () => void): string {
  if (isAscii(bytes)) return bytes.toString("latin1");
  if (isUtf8(bytes)) return bytes.toString();
  return bytes.toString("latin1").replace(/[^\n\r]+/g, (raw) => {
    const line = Buffer.from(raw, "latin1");
    // A torn line may end in half a character.
    if (isUtf8(line) || !/}\s*$/.test(raw)) return line.toString();
    onGuess();
    return new TextDecoder("windows-1252").decode(line);
  });
}

function decoderFor(head: Buffer, onGuess: () => void): (bytes?: Buffer) => string {
  const encoding = encodingOf(head);
  if (encoding !== "utf-8") {
    const decoder = new TextDecoder(encoding);
    return (bytes) => decoder.decode(bytes, { stream: !!bytes });
  }
  let rest: Buffer = Buffer.alloc(0);
  return (bytes) => {
    if (!bytes) return decodeLines(rest, onGuess);
    const end = bytes.lastIndexOf("\n") + 1 || bytes.lastIndexOf("\r") + 1;
    if (!end) {
      rest = Buffer.concat([rest, bytes]).subarray(0, MAX_LINE);
      return "";
    }
    // Only the line that spans two chunks is copied.
    const first = rest.length && Math.min(end, bytes.indexOf("\n") + 1 || end);
    const text =
      decodeLines(Buffer.concat([rest, bytes.subarray(0, first)]), onGuess) +
      decodeLines(bytes.subarray(first, end), onGuess);
    rest = Buffer.from(bytes.subarray(end));
    return text;
  };
}

/** Yields the file's text in blocks of whole lines, each without its last line feed. */
export const readBlocks = (path: string, options: LineOptions = {}): AsyncGenerator<string> =>
  decodeBlocks(chunksOf(path, options), path, options.warn);

/** The same for the bytes of a stream. */
export async function* decodeBlocks(
  bytes: AsyncIterable<Buffer>,
  path: string,
  warn: LineOptions["warn"],
): AsyncGenerator<string> {
  let decode: ((bytes?: Buffer) => string) | undefined;
  let hasGuessed = false;
  let rest = "";
  try {
    const onDamage = (why: string): void =>
      warn?.(`${path} is damaged (${why}), and was read as far as it goes`);
    for await (const chunk of unpacked(bytes, onDamage)) {
      let text = rest + (decode ??= decoderFor(chunk, () => (hasGuessed = true)))(chunk);
      if (!text.includes("\n")) text = text.replace(/\r(?!$)/g, "\n");
      const end = text.lastIndexOf("\n");
      // An endless line is cut short, and then fails as one bad line.
      rest = text.slice(end + 1, end + 1 + MAX_LINE);
      if (end >= 0) yield text.slice(0, end);
    }
  } catch (error) {
    throw new Error(`can't read ${path}: ${messageOf(error)}`, { cause: error });
  }
  rest = (rest + (decode?.() ?? "")).replace(/\r(?!\n|$)/g, "\n");
  if (hasGuessed)
    warn?.(
      `${path} isn't UTF-8, and was read as Windows-1252: if that garbles its text, save it as UTF-8`,
    );
  if (rest) yield rest;
}
