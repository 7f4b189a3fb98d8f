import { once } from "node:events";
import { createServer, type IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import { faultOf, isTooDeep, MAX_DEPTH, parsePing } from "../data/stored-ping.js";
import { decodeText } from "../text.js";
import { rateLimit } from "./rate-limit.js";
import { arrivalOf, type Arrival, type PingStore } from "./store.js";
import { surveyUrl, uninstallPings } from "./uninstall.js";

const MAX_BODY_BYTES = 1_048_576;
const DRAIN_WAIT = 10_000;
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
  now?(): number;
  onError(error: unknown): void;
}

export interface Collector {
  origin: string;
  /** Finishes the requests under way, and closes the store. */
  close(): Promise<void>;
}

type Answer = [status: number, text?: string, headers?: Record<string, string>];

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
    request.on("end", () => resolve(Buffer.concat(chunks))).on("error", reject);
  });
}

/** The batch's pings, or what is wrong with it. */
function parseBatch(body: Buffer, receivedAt: string): Arrival[] | string {
  let lines: string[];
  try {
    lines = decodeText(body, "the body").split("\n");
  } catch {
    return "the body must be UTF-8";
  }
  const pings: Arrival[] = [];
  for (const [index, line] of lines.entries()) {
    if (!line.trim()) continue;
    const ping = parsePing(line);
    if (typeof ping === "string") return `line ${index + 1}: ${ping}`;
    if (isTooDeep(ping)) return `line ${index + 1}: nested more than ${MAX_DEPTH} deep`;
    pings.push(arrivalOf(ping, receivedAt, line));
  }
  return pings;
}

export async function startCollector(options: CollectorOptions): Promise<Collector> {
  const { store, surveyOrigins = [] } = options;
  const admit = rateLimit(options.rate);
  let draining = false;

  async function takePings(request: IncomingMessage): Promise<Answer> {
    const body = await readBody(request);
    if (!body) return [413, `a body may have ${MAX_BODY_BYTES} bytes`];
    const pings = parseBatch(body, new Date(options.now?.() ?? Date.now()).toISOString());
    if (typeof pings === "string") return [400, pings];
    if (pings.length) await store.save(pings);
    return [204];
  }

  async function takeUninstall(query: URLSearchParams): Promise<Answer> {
    const now = new Date().toISOString();
    const pings = uninstallPings(query, now);
    if (faultOf(pings[0]))
      return [400, "this URL needs the study's query arguments: study, variation and who"];
    await store.save(pings.map((ping) => arrivalOf(ping, now)));
    if (!query.has("next")) return [200, "You have left the study. Thank you for taking part."];
    const location = surveyUrl(query, surveyOrigins);
    return location
      ? [303, "", { location }]
      : [
          400,
          "You have left the study. The survey's origin is not on this collector's allow-list.",
        ];
  }

  async function route(request: IncomingMessage): Promise<Answer> {
    const { method, url = "", headers, socket } = request;
    const [path = ""] = url.split("?", 1);
    if (path === "/health") return store.check().then(() => [200, "ok"]);
    const forwarded =
      options.trustProxy &&
      String(headers["x-forwarded-for"] ?? "")
        .split(",")
        .at(-1)
        ?.trim();
    if (!admit(forwarded || (socket.remoteAddress ?? "")))
      return [429, "too many requests", { "retry-after": "10" }];
    if (path === "/v1/pings") {
      if (method === "POST") return takePings(request);
      return method === "OPTIONS"
        ? [204, "", PREFLIGHT]
        : [405, "use POST", { allow: "POST, OPTIONS" }];
    }
    if (path !== "/v1/uninstall") return [404, "pings go to /v1/pings"];
    return method === "GET"
      ? takeUninstall(new URLSearchParams(url.slice(path.length)))
      : [405, "use GET", { allow: "GET" }];
  }

  const server = createServer(
    { requestTimeout: 30_000, headersTimeout: 15_000, connectionsCheckingInterval: 5000 },
    (request, response) => {
      void route(request)
        .catch((error: unknown): Answer => {
          // A client that hangs up half-way is no fault of ours.
          if (error !== request.errored) options.onError(error);
          return [503, "can't store pings now", { "retry-after": "30" }];
        })
        .then(([status, text, headers]) => {
          if (draining) response.setHeader("connection", "close");
          response
            .writeHead(status, { ...HEADERS, ...headers })
            .end(text ? `${text}\n` : undefined);
        });
    },
  );
  try {
    await once(server.listen(options.port, options.host), "listening");
  } catch (error) {
    await store.close();
    throw error;
  }
  const { address, port } = server.address() as AddressInfo;

  return {
    origin: `http://${address.includes(":") ? `[${address}]` : address}:${port}`,
    async close() {
      draining = true;
      const impatience = setTimeout(() => server.closeAllConnections(), DRAIN_WAIT);
      await once(server.close(), "close");
      clearTimeout(impatience);
      await store.close();
    },
  };
}
