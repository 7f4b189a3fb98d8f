/** The signed config that the collector serves. It follows the file, and keeps the last good one. */
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../core/base/errors.js";
import { SECOND } from "../../core/base/time.js";
import { readPublished, type PublishedConfig } from "../data/published-config.js";
import type { Log } from "./json-log.js";

/** The file is read, and not watched: an upload may keep its size and date, or swap a link above it. */
const LOOK_EVERY = SECOND;

export interface ServedConfig {
  current(): PublishedConfig;
  close(): void;
}

/** Rejects if the file can't be served now. */
export async function followConfig(path: string, log: Log): Promise<ServedConfig> {
  let current = await readPublished(path).catch((cause: unknown) => {
    throw new Error(`can't serve the config ${path}: ${messageOf(cause)}`, { cause });
  });
  let lastFault: string | undefined;
  let isClosed = false;

  async function look(): Promise<void> {
    try {
      const before = current;
      current = await readPublished(path, before);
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
