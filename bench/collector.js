import { randomUUID } from "node:crypto";
import { readdirSync, readFileSync, rmSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { newFolder } from "../test/support/addons.js";
import { collect, ndjson, startServer } from "../test/support/cli.js";
import { life } from "../test/support/pings.js";
import { figure, median } from "./figures.js";

const CONNECTIONS = 64;

/** Posts batches over raw sockets, which is light enough not to be what is measured. */
function load({ origin }, size, until) {
  const pings = life({ data: Array(size).fill({ event: "click", n: "1" }) }).slice(2);
  const template = ndjson(
    pings.map((ping, index) => ({
      ...ping,
      id: `${"#".repeat(24)}${String(index).padStart(12, "0")}`,
    })),
  );
  const parts =
    `POST /v1/pings HTTP/1.1\r\nhost: x\r\ncontent-length: ${template.length}\r\n\r\n${template}`.split(
      "#".repeat(24),
    );
  const acknowledged = [];
  const lane = () =>
    new Promise((resolve) => {
      const socket = connect(Number(new URL(origin).port), "127.0.0.1")
        .on("error", () => {})
        .on("close", resolve);
      let batch;
      const send = () => socket.write(parts.join((batch = randomUUID().slice(0, 24))), "latin1");
      socket.on("connect", send).on("data", (reply) => {
        if (reply.toString("latin1", 9, 12) === "204") acknowledged.push(batch);
        if (performance.now() < until) send();
        else socket.destroy();
      });
    });
  return Promise.all(Array.from({ length: CONNECTIONS }, lane)).then(() => acknowledged);
}

async function pingsPerSecond(server, size) {
  await load(server, size, performance.now() + 500);
  const start = performance.now();
  const { length } = await load(server, size, start + 3000);
  const rate = (length * size * 1000) / (performance.now() - start);
  await server.stop();
  return rate;
}

export async function collector() {
  const open = (data) => collect("--data", data, "--rate", "1000000000");
  for (const size of [1, 20, 500]) {
    const [ours, peer] = [[], []];
    for (let round = 0; round < 3; round++) {
      const data = newFolder();
      ours.push(await pingsPerSecond(await open(data), size));
      rmSync(data, { recursive: true });
      peer.push(await pingsPerSecond(await startServer("bench/floors.js", "serve"), size));
    }
    figure(`collector against parsing only, batches of ${size}`, {
      ours: median(ours),
      peer: median(peer),
      unit: "pings/s",
      atLeast: 0.3,
    });
  }

  const data = newFolder();
  const missing = new Map();
  for (let kill = 0; kill < 50; kill++) {
    const server = await open(data);
    const loading = load(server, 20, performance.now() + 5000);
    await sleep(50 + Math.random() * 250);
    await server.stop("SIGKILL");
    for (const batch of await loading) missing.set(batch, 20);
  }
  await (await open(data)).stop();
  const total = missing.size * 20;
  for (const name of readdirSync(data)) {
    for (const line of readFileSync(join(data, name), "utf8").split("\n").slice(0, -1)) {
      const batch = JSON.parse(line).id.slice(0, 24);
      if (missing.has(batch)) missing.set(batch, missing.get(batch) - 1);
    }
  }
  const lost = [...missing.values()].reduce((sum, count) => sum + Math.abs(count), 0);
  figure(`lost of ${total.toLocaleString("en")} acknowledged, over 50 SIGKILLs`, {
    ours: lost,
    unit: "pings",
    atMost: 0,
  });
}
