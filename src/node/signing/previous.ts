/** The signed file that a new one replaces: the one at `--previous`, or else at `--out`. */
import { existsSync, statSync } from "node:fs";
import { messageOf } from "../../core/base/errors.js";
import { payloadOf } from "../../core/base/signed-file.js";
import { isRecipe } from "../../core/flags/signed-config.js";
import { decodeText, readUpTo } from "../text.js";
import { download, isUrl } from "./download.js";
import { MAX_SOURCE_BYTES, type Kind } from "./files.js";
import type { SignOptions } from "./signature.js";

export interface Previous<T> {
  /** Its path or URL. */
  source: string;
  file: string;
  payload: T & { sequence: number };
  /** The headers with which it came, if it is from a URL. */
  headers?: Headers;
}

export const NOT_COMPARED =
  "couldn't compare with a published file, as there is no --previous and no file at --out";

/** Undefined if the bytes are anything but a signed file of this kind. */
function asSigned<T>(bytes: Uint8Array, source: string, kind: Kind): Previous<T> | undefined {
  try {
    const file = decodeText(bytes, source);
    const payload = payloadOf(file) as Previous<T>["payload"];
    const fits =
      isRecipe(payload) === (kind === "recipe") && Number.isSafeInteger(payload.sequence);
    return fits ? { source, file, payload } : undefined;
  } catch {
    return undefined;
  }
}

function inFile<T>(path: string, kind: Kind): Previous<T> | undefined {
  const bytes = readUpTo(path, MAX_SOURCE_BYTES);
  return bytes.length > MAX_SOURCE_BYTES ? undefined : asSigned(bytes, path, kind);
}

/** Any other file that is there must stay. */
function atOut<T>(path: string | undefined, kind: Kind): Previous<T> | undefined {
  if (!path || !existsSync(path)) return undefined;
  const found = statSync(path).isDirectory() ? undefined : inFile<T>(path, kind);
  if (!found) throw new Error(`${path} exists and is no signed ${kind}: choose another --out`);
  return found;
}

async function published<T>(source: string, kind: Kind): Promise<Previous<T>> {
  try {
    const fetched = isUrl(source) ? await download(source, true) : undefined;
    const found = fetched ? asSigned<T>(fetched.bytes, source, kind) : inFile<T>(source, kind);
    if (!found) throw new Error(`${source} is no signed ${kind}`);
    return { ...found, headers: fetched?.hops.at(-1)!.headers };
  } catch (error) {
    throw new Error(
      `--previous can't be read, so nothing is signed: ${messageOf(error)}. ` +
        "Name a copy of the published file, or leave --previous out if there is none yet",
      { cause: error },
    );
  }
}

/** Resolves with the file to compare with, and the one at `--out`, which may be the same. Both may be absent. */
export async function readPrevious<T>(
  { previous, out }: SignOptions,
  kind: Kind,
): Promise<[compared?: Previous<T>, replaced?: Previous<T>]> {
  const replaced = atOut<T>(out, kind);
  return [previous === undefined ? replaced : await published<T>(previous, kind), replaced];
}
