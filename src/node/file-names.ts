import { createHash } from "node:crypto";

const MAX_LENGTH = 60;
const PLAIN = /^[a-z\d]+(-[a-z\d]+)*$/;
/** Windows keeps these for its devices. */
const RESERVED = /^(con|prn|aux|nul|com\d|lpt\d)$/;

/**
 * A file's name, less its extension, for any text. It is safe in a path and a URL, and no two texts share one,
 * even where case is ignored.
 */
export function fileNameFor(text: string): string {
  if (text.length <= MAX_LENGTH && PLAIN.test(text) && !RESERVED.test(text)) return text;
  const words = text.toLowerCase().match(/[a-z\d]+/g) ?? [];
  const hash = createHash("sha256").update(JSON.stringify(text)).digest("hex").slice(0, 24);
  return `${words.join("-").slice(0, MAX_LENGTH)}_${hash}`;
}
