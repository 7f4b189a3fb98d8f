import assert from "node:assert/strict";
import { labelOf } from "../support/labels.js";
import { DAY, HOUR, SECOND, simulate } from "../support/simulated.js";

const send = (sim, count, attributes = (n) => ({ n })) =>
  Promise.all(Array.from({ length: count }, (_, n) => sim.study.sendTelemetry(attributes(n))));
const numbers = (sim) =>
  sim.pings
    .filter((ping) => labelOf(ping) === "data")
    .map((ping) => +ping.payload.data.attributes.n)
    .sort((a, b) => a - b);
const upTo = (count) => Array.from({ length: count }, (_, n) => n);
const errors = (sim) =>
  sim.pings.filter(({ type }) => type === "shield-study-error").map((ping) => ping.payload.data);
const holds = (batch, n) => batch.some((ping) => ping.payload.data.attributes?.n === String(n));

describe("delivery", () => {
  it("batches data, and sends it within a second, or half a minute if the background stops", async () => {
    const sim = await simulate();
    await send(sim, 20);
    await sim.advance(SECOND);
    assert.deepEqual([numbers(sim), sim.requests], [upTo(20), 2]);
    await sim.study.sendTelemetry({ n: 20 });
    await sim.advance(0);
    sim.stopBackground();
    await sim.advance(30 * SECOND);
    assert.deepEqual([numbers(sim), sim.requests], [upTo(21), 3]);
  });

  it("reports a redirect in flush()'s lastError", async () => {
    const sim = await simulate({}, { reply: () => 308 });
    assert.match((await sim.study.flush()).lastError, /^HTTP 308, a redirect.*final URL/);
  });

  const failures = {
    hangs: () => new Promise(() => {}),
    "is unreachable": () => Promise.reject(new Error("offline")),
    ...Object.fromEntries(
      [302, 404, 408, 413, 429, 500].map((status) => [`answers ${status}`, () => status]),
    ),
  };
  for (const [failure, reply] of Object.entries(failures)) {
    it(`loses nothing to a server that ${failure}, and doesn't hammer it`, async () => {
      const sim = await simulate({}, { reply });
      for (let minute = 0; minute < 60; minute++) {
        await sim.study.sendTelemetry({ n: minute });
        await sim.advance(60 * SECOND);
      }
      // After a 413, each attempt halves its batch down to one ping, which takes more requests.
      assert.ok(
        sim.requests <= (failure === "answers 413" ? 70 : 12),
        `${sim.requests} requests in an hour`,
      );
      sim.reply = () => 204;
      await sim.advance(HOUR + 30 * SECOND);
      assert.deepEqual([numbers(sim), sim.pings.length], [upTo(60), 62]);
    });
  }

  it("honours Retry-After across a restart, unless flush() is called", async () => {
    const sim = await simulate({}, { reply: () => ({ status: 429, retryAfter: "7200" }) });
    await sim.restart();
    await sim.advance(2 * HOUR - 1);
    assert.equal(sim.requests, 1);
    assert.deepEqual(await sim.study.flush(), { remaining: 2, lastError: "HTTP 429" });
    assert.equal(sim.requests, 2);
  });

  it("splits a batch on 413, and delivers the rest while one ping stays too large", async () => {
    const sim = await simulate(
      {},
      { reply: (batch) => (batch.length > 8 || holds(batch, 3) ? 413 : 204) },
    );
    await send(sim, 50);
    await sim.advance(HOUR);
    assert.deepEqual(
      numbers(sim),
      upTo(50).filter((n) => n !== 3),
    );
    sim.reply = () => 204;
    await sim.advance(HOUR);
    assert.deepEqual(numbers(sim), upTo(50));
  });

  for (const status of [400, 422]) {
    it(`drops only the ping that gets ${status}, and reports it`, async () => {
      const sim = await simulate({}, { reply: (batch) => (holds(batch, 77) ? status : 204) });
      await send(sim, 200);
      await sim.advance(SECOND);
      assert.deepEqual(
        numbers(sim),
        upTo(200).filter((n) => n !== 77),
      );
      assert.deepEqual(errors(sim), [{ error_id: "ping-refused", count: 1 }]);
      assert.ok(sim.requests < 25);
    });
  }

  it("keeps most of its queue when the server answers 400 to everything", async () => {
    const sim = await simulate();
    sim.reply = () => 400;
    await send(sim, 200);
    await sim.advance(HOUR);
    assert.ok((await sim.study.flush()).remaining > 180);
  });

  it("drops the oldest data of a full queue, counts it, and sends the ending first (slow)", async () => {
    const sim = await simulate({}, { reply: () => 500 });
    await send(sim, 100_500);
    await sim.study.endStudy("expired");
    sim.reply = () => 204;
    assert.equal((await sim.study.flush()).remaining, 0);
    assert.deepEqual(errors(sim), [{ error_id: "queue-full", count: 600 }]);
    assert.deepEqual(numbers(sim), upTo(100_500).slice(600));
    assert.ok(sim.pings.findIndex((ping) => labelOf(ping) === "exit") < 500);
  });

  it("limits the size in bytes of the queue and of each request (slow)", async () => {
    const sim = await simulate({}, { reply: () => 500 });
    await send(sim, 900, (n) => ({ n, text: "x".repeat(60_000) }));
    await sim.advance(SECOND);
    sim.reply = (batch) =>
      JSON.stringify(batch).length > 500_010 ? assert.fail("too large") : 204;
    await sim.advance(DAY);
    assert.deepEqual(
      [errors(sim), numbers(sim).length],
      [[{ error_id: "queue-full", count: 100 }], 800],
    );
  });

  it("can use a transport function, and retries the pings if the function rejects", async () => {
    const got = [];
    let calls = 0;
    const transport = async (pings) =>
      calls++ ? void got.push(...pings.map(labelOf)) : assert.fail("down");
    const sim = await simulate({ telemetry: { transport } });
    await sim.advance(4 * SECOND);
    assert.deepEqual([got, sim.requests], [["enter", "installed"], 0]);
  });

  it("still sends life-cycle pings after losing the database, and gives a bound for the data lost", async () => {
    const sim = await simulate({}, { reply: () => 500 });
    await send(sim, 3);
    sim.kill();
    sim.loseDatabase();
    sim.reply = () => 204;
    await sim.start();
    await sim.study.flush();
    assert.deepEqual(sim.labels(), ["enter", "installed", "storage-lost"]);
    assert.deepEqual(errors(sim), [{ error_id: "storage-lost", count: 1000, upper_bound: true }]);
    assert.equal(sim.pings[2].seq, 1002);
  });

  it("counts the lost pings exactly if the database is lost while the background is running", async () => {
    const sim = await simulate({}, { reply: () => 500 });
    await send(sim, 3);
    sim.loseDatabase();
    sim.reply = () => 204;
    await sim.study.flush();
    assert.deepEqual(errors(sim), [{ error_id: "storage-lost", count: 3 }]);
  });

  it("reports a second database loss that happens before the first has been reported", async () => {
    const sim = await simulate({}, { reply: () => 500 });
    sim.kill();
    sim.loseDatabase();
    await sim.start();
    await send(sim, 3);
    sim.loseDatabase();
    sim.reply = () => 204;
    await sim.study.flush();
    assert.deepEqual(
      errors(sim).map(({ count }) => count),
      [1000, 3],
    );
  });

  it("never reuses a sequence number after restoring from the backup, however many pings came since", async () => {
    for (const count of [999, 1000, 1001, 2500]) {
      const sim = await simulate();
      await send(sim, count);
      await sim.advance(SECOND);
      sim.kill();
      sim.loseDatabase();
      await sim.start();
      await send(sim, 1);
      await sim.advance(SECOND);
      assert.equal(new Set(sim.pings.map(({ seq }) => seq)).size, count + 4);
    }
  });

  it('keeps a batch if the 200 reply is an HTML page, and counts a plain "ok" as delivered', async () => {
    const sim = await simulate({}, { reply: () => ({ status: 200, html: "<h1>Sign in</h1>" }) });
    assert.deepEqual(await sim.study.flush(), {
      remaining: 2,
      lastError: "a web page answered, not the collector",
    });
    sim.reply = () => ({ status: 200, html: "ok" });
    assert.equal((await sim.study.flush()).remaining, 0);
  });

  it("keeps a batch if a transport function's Response is an HTML page, but not if it is JSON", async () => {
    let body = "<!DOCTYPE html><title>Parked</title>";
    const sim = await simulate({ telemetry: { transport: async () => new Response(body) } });
    assert.equal((await sim.study.flush()).remaining, 2);
    body = '{"status": "<ok>"}';
    assert.equal((await sim.study.flush()).remaining, 0);
  });

  it("backs off to once a day after the ending, and gives up after 30 days", async () => {
    const sim = await simulate({}, { reply: () => Promise.reject(new Error("blocked")) });
    await sim.study.endStudy("expired");
    await sim.advance(2 * DAY);
    const [requests, wakes] = [sim.requests, sim.wakes];
    await sim.advance(365 * DAY);
    assert.ok(sim.requests - requests >= 26 && sim.requests - requests <= 29, `${sim.requests}`);
    assert.equal(sim.wakes - wakes, sim.requests - requests);
    assert.equal((await sim.study.flush()).remaining, 0);
  });

  for (const [answer, reply] of Object.entries({
    400: 400,
    422: 422,
    503: 503,
    "a web page": { status: 200, html: "<html>" },
  })) {
    it(`keeps retrying a deletion request while the server answers with ${answer} for a year`, async () => {
      const sim = await simulate();
      sim.reply = () => reply;
      await sim.study.setConsent(false);
      await sim.advance(365 * DAY);
      assert.ok(sim.requests < 420, `${sim.requests}`);
      sim.reply = () => 204;
      await sim.advance(DAY + HOUR);
      assert.deepEqual(sim.labels(), ["enter", "installed", "deletion-request"]);
    });
  }

  it("rejects a ping that can't be stored on a full disk, and stores the next with no gap in seq", async () => {
    const sim = await simulate();
    sim.onOperation = (name) => name === "store.update" && assert.fail("QuotaExceededError");
    await assert.rejects(sim.study.sendTelemetry({ n: 9 }), {
      code: "storage",
      message: /QuotaExceededError/,
    });
    sim.onOperation = undefined;
    await send(sim, 1);
    await sim.advance(SECOND);
    assert.deepEqual(
      sim.pings.map(({ seq }) => seq),
      [0, 1, 2],
    );
  });
});
