/** The signed config that the collector serves. It follows the file, and keeps the last good one. */
import { readFile, stat } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { encodingOf } from "../../core/base/encoding.js";
import { messageOf } from "../../core/base/errors.js";
import { readSignedFile, tooLarge } from "../../core/base/signed-file.js";
import { SECOND } from "../../core/base/time.js";
import { parseConfig } from "../../core/flags/evaluate-config.js";
import { asConfig, MAX_CONFIG_BYTES } from "../../core/flags/signed-config.js";
import { etagOf } from "../data/poll-counts.js";
import type { Log } from "./json-log.js";

/** The file is read, and not watched: an upload may keep its size and date, or swap a link above it. */
const LOOK_EVERY = SECOND;

export interface ServedFile {
  bytes: Buffer;
  /** With no quotes. */
  etag: string;
  sequence: number;
  pollMinutes?: number;
}

export interface ServedConfig {
  current(): ServedFile;
  close(): void;
}

/** Throws unless a client could accept the file. Its signatures aren't checked, since the collector has no key. */
async function read(path: string, last?: ServedFile): Promise<ServedFile> {
  const stats = await stat(path);
  if (!stats.isFile()) throw new Error("it is not a file");
  if (stats.size > MAX_CONFIG_BYTES) throw tooLarge(MAX_CONFIG_BYTES);
  const bytes = await readFile(path);
  if (last?.bytes.equals(bytes)) return last;
  const text = new TextDecoder(encodingOf(bytes)).decode(bytes);
  const { sequence } = asConfig(readSignedFile(text).payload);
  const { pollMinutes } = parseConfig(text, () => undefined);
  return { bytes, etag: etagOf(bytes), sequence, pollMinutes };
}

/** Rejects if the file can't be served now. */
export async function followConfig(path: string, log: Log): Promise<ServedConfig> {
  let current = await read(path).catch((cause: unknown) => {
    throw new Error(`can't serve the config ${path}: ${messageOf(cause)}`, { cause });
  });
  let lastFault: string | undefined;
  let isClosed = false;

  async function look(): Promise<void> {
    try {
      const before = current;
      current = await read(path, before);
      lastFault = undefined;
      if (current === before) return;
      const { sequence } = current;
      // The sequence is in the message, as the log leaves out one that repeats.
      if (sequence >= before.sequence) log("info", `serving the config ${sequence}`);
      else
        log(
          "warn",
          `serving the config ${sequence}, which clients that hold ${before.sequence} will refuse`,
        );
    } catch (error) {
      const fault = messageOf(error);
      if (fault !== lastFault)
        log("error", `keeping the last good config, as ${path} can't be served: ${fault}`);
      lastFault = fault;
    }
  }

  async function follow(): Promise<void> {
    while (!isClosed) await sleep(LOOK_EVERY, undefined, { ref: false }).then(look);
  }

  log("info", `serving the config ${current.sequence}`);
  void follow();
  return { current: () => current, close: () => void (isClosed = true) };
}
