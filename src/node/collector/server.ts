import { once } from "node:events";
import { createServer, type IncomingMessage, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { messageOf } from "../../core/base/errors.js";
import { SECOND } from "../../core/base/time.js";
import { batched } from "../../core/base/async.js";
import { parseBatch } from "./batch.js";
import type { ConfigRoute, Held } from "./config-route.js";
import { isListed } from "./listed.js";
import type { Log } from "./json-log.js";
import { rateLimit } from "./rate-limit.js";
import { MAX_BODY_BYTES, type Arrival, type PingStore } from "./store.js";
import { takeUninstall, type Answer } from "./uninstall.js";

const DRAIN_WAIT = 8 * SECOND;
/** A load balancer sends no pings to a collector that is ill, so one failure can't count for good. */
const ILL_AFTER_FAILURE = 5 * SECOND;
/**
 * A proxy that reuses a connection just as we close it answers 502, so we wait longer than they do:
 * 60 s for nginx and AWS's load balancer, and 600 s for Google's.
 */
const KEEP_ALIVE = 650 * SECOND;
/** A client sends one request a second at most, so this is twice a thousand at their busiest. */
export const DEFAULT_RATE = 2000;

const HEADERS = {
  "access-control-allow-origin": "*",
  "access-control-expose-headers": "retry-after",
  "cache-control": "no-store",
  "content-type": "text/plain; charset=utf-8",
  "x-content-type-options": "nosniff",
};
const PREFLIGHT = {
  "access-control-allow-methods": "POST",
  "access-control-allow-headers": "content-type",
};
const UNAVAILABLE: Answer = [503, "can't store pings now", { "retry-after": "30" }];
const TOO_MANY: Answer = [429, "too many requests", { "retry-after": "10" }];

export interface Observer {
  handled(pings: Arrival[], outcome: "accepted" | "forbidden" | "failed", seconds?: number): void;
  refused(status: number): void;
  polled(held: Held): void;
}

export interface CollectorOptions {
  store: PingStore;
  port: number;
  host: string;
  /** Requests a second from one address. */
  rate: number;
  /** Take the address from the last entry of X-Forwarded-For. */
  trustProxy?: boolean;
  /** Origins that the uninstall route may redirect to. */
  surveyOrigins?: string[];
  /** The studies that it takes, by name or by a prefix and `*`. Default: any. */
  studies?: string[];
  config?: Pick<ConfigRoute, "answer">;
  now?(): number;
  log: Log;
  observer?: Observer;
}

export interface Collector {
  origin: string;
  /** Finishes the requests under way. */
  close(): Promise<void>;
}

export function originOf(server: Server): string {
  const { address, port } = server.address() as AddressInfo;
  return `http://${address.includes(":") ? `[${address}]` : address}:${port}`;
}

/** Resolves with nothing as soon as the body is known to be too large. */
function readBody(request: IncomingMessage): Promise<Buffer | undefined> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let room = Number(request.headers["content-length"]) > MAX_BODY_BYTES ? -1 : MAX_BODY_BYTES;
    if (room < 0) resolve(undefined);
    // The rest is read and dropped: a client whose upload is cut off never sees the answer.
    request.on("data", (chunk: Buffer) =>
      (room -= chunk.length) < 0 ? resolve(undefined) : chunks.push(chunk),
    );
    request.on("end", () => resolve(chunks.length === 1 ? chunks[0] : Buffer.concat(chunks)));
    request.on("error", reject);
  });
}

export async function startCollector(options: CollectorOptions): Promise<Collector> {
  const { store, studies, config, log, observer, now = Date.now } = options;
  const admit = rateLimit(options.rate);
  // Polls have an allowance of their own, so that they never use up the pings'.
  const admitPoll = rateLimit(options.rate);
  const checkStore = batched<void, void>(() => store.check());
  let failedAt = -Infinity;
  let draining = false;

  /** Resolves with an answer only if the pings weren't stored. */
  async function save(pings: Arrival[]): Promise<Answer | undefined> {
    const stray = studies && pings.find(({ study }) => !isListed(study, studies));
    if (stray) {
      observer?.handled(pings, "forbidden");
      log("warn", "a study that isn't listed has sent pings", { study: stray.study });
      return [403, "this collector doesn't take that study"];
    }
    const start = performance.now();
    const seconds = (): number => (performance.now() - start) / SECOND;
    try {
      await store.save(pings);
    } catch (error) {
      failedAt = performance.now();
      observer?.handled(pings, "failed", seconds());
      log("error", "can't store pings", { error: messageOf(error) });
      return UNAVAILABLE;
    }
    failedAt = -Infinity;
    observer?.handled(pings, "accepted", seconds());
    return undefined;
  }

  async function takePings(request: IncomingMessage): Promise<Answer> {
    const body = await readBody(request);
    if (!body) return [413, `a body may have ${MAX_BODY_BYTES} bytes`];
    const pings = parseBatch(body, new Date(now()).toISOString());
    if (typeof pings === "string") return [400, pings];
    return (pings.length && (await save(pings))) || [204];
  }

  async function health(): Promise<Answer> {
    try {
      await checkStore();
    } catch (error) {
      log("error", "the store isn't healthy", { error: messageOf(error) });
      return UNAVAILABLE;
    }
    return performance.now() - failedAt < ILL_AFTER_FAILURE ? UNAVAILABLE : [200, "ok"];
  }

  function addressOf({ headers, socket }: IncomingMessage): string {
    const forwarded = options.trustProxy ? String(headers["x-forwarded-for"] ?? "") : "";
    return forwarded.slice(forwarded.lastIndexOf(",") + 1).trim() || (socket.remoteAddress ?? "");
  }

  async function route(request: IncomingMessage, path: string): Promise<Answer> {
    const { method, url = "" } = request;
    if (path === "/health") return health();
    if (path === "/config.json" && config)
      return admitPoll(addressOf(request)) ? config.answer(request, observer?.polled) : TOO_MANY;
    if (!admit(addressOf(request))) return TOO_MANY;
    if (path === "/v1/pings") {
      if (method === "POST") return takePings(request);
      return method === "OPTIONS"
        ? [204, "", PREFLIGHT]
        : [405, "use POST", { allow: "POST, OPTIONS" }];
    }
    if (path === "/config.json") return [404, "this collector was started without --config"];
    if (path !== "/v1/uninstall") return [404, "pings go to /v1/pings"];
    const query = new URLSearchParams(url.slice(path.length));
    if (method !== "GET" && !(method === "POST" && query.has("erase")))
      return [405, "use GET", { allow: "GET" }];
    const time = new Date(now()).toISOString();
    return takeUninstall(query, time, options.surveyOrigins ?? [], save, store.isErasing);
  }

  const server = createServer(
    {
      keepAliveTimeout: KEEP_ALIVE,
      requestTimeout: 30_000,
      headersTimeout: 15_000,
      connectionsCheckingInterval: 5000,
    },
    (request, response) => {
      const [path = ""] = (request.url ?? "").split("?", 1);
      function respond([status, body, headers]: Answer): void {
        if (status >= 400 && path !== "/health") {
          observer?.refused(status);
          log("warn", `refused a request with ${status}`, {
            status,
            reason: `${body}`.startsWith("<") ? "the survey's origin isn't allowed" : `${body}`,
          });
        }
        if (draining) response.setHeader("connection", "close");
        response
          .writeHead(status, headers ? { ...HEADERS, ...headers } : HEADERS)
          .end(body && typeof body === "string" ? `${body}\n` : body);
      }
      route(request, path).then(respond, (error: unknown) => {
        // A client that hangs up half-way is no fault of ours.
        if (error === request.errored) return;
        log("error", "a request failed", { error: messageOf(error) });
        respond(UNAVAILABLE);
      });
    },
  );
  await once(server.listen(options.port, options.host), "listening");

  return {
    origin: originOf(server),
    async close() {
      draining = true;
      const impatience = setTimeout(() => server.closeAllConnections(), DRAIN_WAIT);
      await once(server.close(), "close");
      clearTimeout(impatience);
    },
  };
}
