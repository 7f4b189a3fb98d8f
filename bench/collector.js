import { randomUUID } from "node:crypto";
import { rmSync } from "node:fs";
import { connect } from "node:net";
import pg from "pg";
import { etagOf } from "../build/node/data/poll-counts.js";
import { newFolder } from "../test/support/addons.js";
import { collect, folderWith, ndjson, startServer } from "../test/support/cli.js";
import { KEY, signedBy } from "../test/support/flags.js";
import { deletionOf, life } from "../test/support/pings.js";
import { sql, startPostgres } from "../test/support/postgres.js";
import { figure, median } from "./figures.js";

const CONNECTIONS = 64;
const ROUNDS = 7;
/** A million browsers that each poll once an hour. */
const POLLS_PER_SECOND = 280;
const CONFIG = await signedBy([KEY], 1, { flags: { sites: [{ value: "x".repeat(190_000) }] } });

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

/** Polls on a connection of its own, evenly, as many browsers do. Returns the function that stops it. */
function keepPolling({ origin }, perSecond) {
  const request = `GET /config.json HTTP/1.1\r\nhost: x\r\nif-none-match: "${etagOf(CONFIG)}"\r\n\r\n`;
  const socket = connect(Number(new URL(origin).port), "127.0.0.1").resume();
  const start = performance.now();
  let sent = 0;
  const timer = setInterval(() => {
    for (; sent < ((performance.now() - start) * perSecond) / 1000; sent++) socket.write(request);
  }, 2);
  return () => (clearInterval(timer), socket.destroy());
}

async function pingsPerSecond(server, size, pollsPerSecond) {
  const stopPolling = pollsPerSecond && keepPolling(server, pollsPerSecond);
  await load(server, size, performance.now() + 500);
  const start = performance.now();
  const { length } = await load(server, size, start + 3000);
  const rate = (length * size * 1000) / (performance.now() - start);
  if (stopPolling) stopPolling();
  await server.stop();
  return rate;
}

/** The same rows, made beforehand, into the same tables: one INSERT a batch, on ten connections. */
async function bareRowsPerSecond(url, size) {
  const pool = new pg.Pool({ connectionString: url });
  const line = ndjson(life({ data: [{ event: "click", n: "1" }] }).slice(2)).replace(
    "}\n",
    `,"receivedAt":"${new Date().toISOString()}"}`,
  );
  const text = `INSERT INTO webext_study_pings (id, participant, study, received_at, ping)
    SELECT $1 || lpad(each::text, 12, '0'), $2, 'trial', now(), $3::text::json FROM generate_series(1, ${size}) AS each`;
  let batches = 0;
  const start = performance.now();
  async function lane() {
    for (; performance.now() < start + 3000; batches++)
      await pool.query(text, [randomUUID().slice(0, 24), "0".repeat(64), line]);
  }
  await Promise.all(Array.from({ length: 10 }, lane));
  const rate = (batches * size * 1000) / (performance.now() - start);
  await pool.end();
  return rate;
}

async function erasureTime(url, count) {
  const server = await collect("--database-url", url);
  await sql(
    url,
    `INSERT INTO webext_study_pings (id, participant, study, received_at, ping)
    SELECT each, md5((each / 20)::text), 'trial', now(), $1::text::json FROM generate_series(1, ${count}) AS each`,
    [JSON.stringify(life()[0])],
  );
  await sql(url, "VACUUM ANALYZE");
  const times = [];
  for (let round = 0; round < 51; round++) {
    const pings = life({ data: Array(18).fill({ n: "1" }) });
    await server.post(pings);
    const start = performance.now();
    await server.post([deletionOf(pings)]);
    times.push(performance.now() - start);
  }
  await server.stop();
  return median(times);
}

/** @param newStore Resolves with the options for an empty store. */
async function servingTheConfig(name, newStore) {
  const config = ["--config", `${folderWith(CONFIG, "config.json")}/config.json`];
  const open = async (...more) => collect(...(await newStore()), "--rate", "1000000000", ...more);
  const [ours, peer] = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    ours.push(await pingsPerSecond(await open(...config), 1, POLLS_PER_SECOND));
    peer.push(await pingsPerSecond(await open(), 1));
  }
  figure(`${name} with ${POLLS_PER_SECOND} polls of the config a second, against none`, {
    ours: median(ours),
    peer: median(peer),
    unit: "pings/s",
    atLeast: 0.85,
    aim: 0.95,
  });
}

async function withPostgres() {
  const postgres = await startPostgres();
  try {
    for (const size of [1, 20, 500]) {
      const [ours, peer] = [[], []];
      for (let round = 0; round < ROUNDS; round++) {
        const url = await postgres.newDatabase();
        ours.push(
          await pingsPerSecond(await collect("--database-url", url, "--rate", "1000000000"), size),
        );
        await sql(url, "TRUNCATE webext_study_pings");
        peer.push(await bareRowsPerSecond(url, size));
        await sql(url, "TRUNCATE webext_study_pings");
      }
      figure(`PostgreSQL against bare inserts, batches of ${size}`, {
        ours: median(ours),
        peer: median(peer),
        unit: "pings/s",
        ...(size === 500 ? { atLeast: 0.35, aim: 0.7 } : { atLeast: 0.6 }),
      });
    }
    await servingTheConfig("PostgreSQL", async () => [
      "--database-url",
      await postgres.newDatabase(),
    ]);
    figure("erasing one client among a million pings, against a tenth of that", {
      ours: await erasureTime(await postgres.newDatabase(), 1_000_000),
      peer: await erasureTime(await postgres.newDatabase(), 100_000),
      unit: "ms",
      atMost: 2,
    });
  } finally {
    await postgres.stop();
  }
}

export async function collector() {
  const open = (data) => collect("--data", data, "--rate", "1000000000");
  for (const size of [1, 20, 500]) {
    const [ours, peer] = [[], []];
    for (let round = 0; round < ROUNDS; round++) {
      const data = newFolder();
      ours.push(await pingsPerSecond(await open(data), size));
      rmSync(data, { recursive: true });
      peer.push(await pingsPerSecond(await startServer("bench/floors.js", "serve"), size));
    }
    figure(`collector against parsing only, batches of ${size}`, {
      ours: median(ours),
      peer: median(peer),
      unit: "pings/s",
      atLeast: size === 1 ? 0.7 : 0.45,
    });
  }
  await servingTheConfig("files", () => ["--data", newFolder()]);
  await withPostgres();
}
