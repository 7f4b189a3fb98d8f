/** `GET /config.json`: serves the signed config, and counts each poll by the ETag that it brings. */
import type { IncomingMessage } from "node:http";
import { batched } from "../../core/base/async.js";
import { messageOf } from "../../core/base/errors.js";
import { HELD_NONE, HELD_OTHER, periodOf, reachOf } from "../data/poll-counts.js";
import type { Log } from "./json-log.js";
import { countPolls } from "./poll-counter.js";
import { followConfig } from "./served-config.js";
import type { PollStore } from "./store.js";
import type { Answer } from "./uninstall.js";

export type Held = "current" | "older" | "none";

export interface ConfigRoute {
  answer(request: IncomingMessage, onPoll?: (held: Held) => void): Answer;
  sequence(): number;
  /** Of the file that is served, over the last poll period and all collectors. Undefined if unknown. */
  reach(): Promise<number | undefined>;
  close(): Promise<void>;
}

/** A proxy that compresses the file may send its ETag on as `W/"…"` or `"…-gzip"`. */
function heldIn(ifNoneMatch: string | undefined, served: string): string {
  if (!ifNoneMatch) return HELD_NONE;
  const etags: string[] = ifNoneMatch.match(/(?<=")[\da-f]{32}(?=["-])/g) ?? [];
  return etags.includes(served) ? served : (etags[0] ?? HELD_OTHER);
}

export async function serveConfig(path: string, store: PollStore, log: Log): Promise<ConfigRoute> {
  const config = await followConfig(path, log);
  const counter = countPolls(store, (message) => log("warn", message));

  // One read at a time, so that a slow store has its other connections for the pings.
  const reach = batched<void, number | undefined>(async () => {
    const { etag, pollPeriod } = config.current();
    await counter.save();
    try {
      return reachOf(await store.since(periodOf(Date.now() - pollPeriod)), etag);
    } catch (error) {
      return void log("warn", `can't read the counts of the config's polls: ${messageOf(error)}`);
    }
  });

  return {
    answer({ method, headers }, onPoll) {
      if (method !== "GET" && method !== "HEAD") return [405, "use GET", { allow: "GET, HEAD" }];
      const { bytes, etag } = config.current();
      const held = heldIn(headers["if-none-match"], etag);
      if (method === "GET") {
        counter.count(etag, held);
        onPoll?.(held === etag ? "current" : held === HELD_NONE ? "none" : "older");
      }
      const about = {
        "cache-control": "no-cache",
        "content-type": "application/json",
        etag: `"${etag}"`,
      };
      return held === etag
        ? [304, "", about]
        : [200, bytes, { ...about, "content-length": `${bytes.length}` }];
    },
    sequence: () => config.current().sequence,
    reach,
    close() {
      config.close();
      return counter.close();
    },
  };
}
