import { randomInt } from "node:crypto";
import { createSocket } from "node:dgram";
import { once, type EventEmitter } from "node:events";
import { createServer } from "node:net";

const binds = (socket: EventEmitter): Promise<boolean> =>
  once(socket, "listening").then(
    () => true,
    (error: NodeJS.ErrnoException) => error.code !== "EADDRINUSE",
  );

async function isFree(port: number, host: string): Promise<boolean> {
  const probe = createServer().listen(port, host);
  const free = await binds(probe);
  await new Promise((resolve) => probe.close(resolve));
  return free;
}

/**
 * Keeps a TCP port free for a program until `start` resolves. Given port 0, chromedriver takes an
 * IPv6 port and exits if its IPv4 twin is in use. So this picks one below those that the system
 * hands out, and holds the UDP port of that number to keep other harnesses off it.
 */
export async function withFreePort<T>(start: (port: number) => Promise<T>): Promise<T> {
  for (;;) {
    const port = randomInt(20_000, 30_000);
    const claim = createSocket("udp4").bind(port, "127.0.0.1");
    try {
      if ((await binds(claim)) && (await isFree(port, "127.0.0.1")) && (await isFree(port, "::1")))
        return await start(port);
    } finally {
      claim.close();
    }
  }
}
