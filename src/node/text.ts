/** Text files as people save them. */
import { readFileSync } from "node:fs";
import { parse, printParseErrorCode, type ParseError } from "jsonc-parser";
import { encodingOf } from "../core/base/encoding.js";

export function decodeText(bytes: Uint8Array, name: string): string {
  try {
    return new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
  } catch {
    throw new Error(`${name} is neither UTF-8 nor UTF-16: save it as UTF-8`);
  }
}

/** JSON that may have comments. A syntax error names its line. */
export function parseJson(bytes: Uint8Array, name: string, allowTrailingComma = true): unknown {
  const text = decodeText(bytes, name);
  const errors: ParseError[] = [];
  const value: unknown = parse(text, errors, { allowTrailingComma });
  const [first] = errors;
  if (!first) return value;
  const line = text.slice(0, first.offset).split(/\r\n?|\n/).length;
  throw new Error(`${name}:${line}: not valid JSON (${printParseErrorCode(first.error)})`);
}

export function readJson(path: string): unknown {
  return parseJson(readFileSync(path), path);
}
