/** Text files as people save them. */
import { closeSync, openSync, readSync } from "node:fs";
import { TextDecoder } from "@exodus/bytes/encoding-lite.js";
import { parseTree, printParseErrorCode, type Node, type ParseError } from "jsonc-parser";
import { encodingOf } from "./encoding.js";

/** Far more than any plan, key or manifest has. Parsed, a file takes up to a hundred times its size. */
const MAX_JSON_BYTES = 1_000_000;

/** Reads no further than one byte past the limit, also from a pipe, which has no size to ask for. */
export function readUpTo(path: string, maxBytes: number): Buffer {
  const [file, bytes] = [openSync(path, "r"), Buffer.allocUnsafe(maxBytes + 1)];
  try {
    let length = 0;
    for (let more; (more = readSync(file, bytes, length, bytes.length - length, null));)
      length += more;
    return bytes.subarray(0, length);
  } finally {
    closeSync(file);
  }
}

export function decodeText(bytes: Uint8Array, name: string): string {
  try {
    return new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
  } catch {
    throw new Error(`${name} is neither UTF-8 nor UTF-16: save it as UTF-8`);
  }
}

export interface JsonOptions {
  /** Default: true. */
  allowTrailingComma?: boolean;
  /** Default: true, and the last one counts. */
  allowRepeatedKeys?: boolean;
  maxBytes?: number;
}

/** JSON that may have comments. A syntax error names its line. */
export function parseJson(bytes: Uint8Array, name: string, options: JsonOptions = {}): unknown {
  const {
    allowTrailingComma = true,
    allowRepeatedKeys = true,
    maxBytes = MAX_JSON_BYTES,
  } = options;
  if (bytes.length > maxBytes)
    throw new Error(`${name} is too large: it may have ${maxBytes} bytes`);
  const text = decodeText(bytes, name);
  const fault = (offset: number, what: string): Error =>
    new Error(`${name}:${text.slice(0, offset).split(/\r\n?|\n/).length}: ${what}`);

  /** The parser's own `parse` would make a key `__proto__` the object's prototype. */
  function valueOf({ type, value, children = [] }: Node): unknown {
    if (type === "array") return children.map(valueOf);
    if (type !== "object") return value;
    const members = new Map<string, unknown>();
    for (const [key, member] of children.map((property) => property.children as [Node, Node])) {
      if (!allowRepeatedKeys && members.has(key.value as string))
        throw fault(
          key.offset,
          `"${key.value}" stands twice, and the first would be lost: keep one`,
        );
      members.set(key.value as string, valueOf(member));
    }
    return Object.fromEntries(members);
  }

  try {
    const errors: ParseError[] = [];
    const tree = parseTree(text, errors, { allowTrailingComma });
    const [first] = errors;
    if (first) throw fault(first.offset, `not valid JSON (${printParseErrorCode(first.error)})`);
    return valueOf(tree!);
  } catch (error) {
    throw error instanceof RangeError ? new Error(`${name} is nested too deeply`) : error;
  }
}

export function readJson(path: string, options?: JsonOptions): unknown {
  return parseJson(readUpTo(path, options?.maxBytes ?? MAX_JSON_BYTES), path, options);
}
