import type { Ping } from "../../core/pings/pings.js";
import { serveLoopback } from "./loopback.js";

/** An HTTP status, with headers if need be, or a way of not answering. */
export type PingReply =
  number | { status: number; headers: Record<string, string> } | "hang" | "reset";

/** A loopback endpoint that keeps pings in memory. */
export interface PingServer {
  /** Any other path on it gives an empty page, which can stand in for a survey. */
  readonly origin: string;
  readonly endpoint: string;
  /** The pings that were answered with a 2xx, each once, in the order they came. */
  readonly pings: Ping[];
  /** Every request, whatever its answer. */
  readonly requests: {
    method: string;
    url: string;
    headers: Record<string, unknown>;
    pings: Ping[];
  }[];
  /** Replace this to make the server fail. */
  reply: (batch: Ping[]) => PingReply;
  close(): Promise<void>;
}

export const parseBatch = (body: string): Ping[] =>
  body
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line) as Ping);

export async function startPingServer(): Promise<PingServer> {
  const seen = new Set<string>();
  const loopback = await serveLoopback(
    (body, { method = "", url = "", headers, socket }, response) => {
      const isUpload = method === "POST" && url === "/v1/pings";
      const pings = isUpload ? parseBatch(body) : [];
      if (url !== "/favicon.ico") server.requests.push({ method, url, headers, pings });
      if (!isUpload) {
        return void response
          .setHeader("content-type", "text/html")
          .end("<!doctype html><title>Page</title>");
      }
      const reply = server.reply(pings);
      if (reply === "hang") return;
      if (reply === "reset") return void socket.resetAndDestroy();
      const { status, headers: extra } =
        typeof reply === "number" ? { status: reply, headers: {} } : reply;
      if (status < 300)
        server.pings.push(...pings.filter(({ id }) => !seen.has(id) && seen.add(id)));
      response.writeHead(status, extra).end();
    },
  );
  const server: PingServer = {
    ...loopback,
    endpoint: `${loopback.origin}/v1/pings`,
    pings: [],
    requests: [],
    reply: () => 204,
  };
  return server;
}
