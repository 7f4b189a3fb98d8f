import { getBOMEncoding } from "@exodus/bytes/encoding-lite.js";

/**
 * The encoding that a file's first bytes show. UTF-16 may come without a byte-order mark, and
 * statistical detectors then misread some files. JSON starts with ASCII, so one zero settles it.
 */
export function encodingOf(head: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" {
  if (head[0] && head[1] === 0) return "utf-16le";
  if (head[0] === 0 && head[1]) return "utf-16be";
  return getBOMEncoding(head) ?? "utf-8";
}
