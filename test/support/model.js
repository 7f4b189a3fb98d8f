// Random histories of a study, and what must hold in every one of them.
import assert from "node:assert/strict";
import fc from "fast-check";
import { createStudy } from "webext-study";
import { simulateBrowser } from "webext-study/testing";
import { labelOf } from "./labels.js";
import { DAY, HOUR, MINUTE, SECOND, START } from "./simulated.js";

const weights = fc
  .array(fc.nat(3), { minLength: 1, maxLength: 3 })
  .filter((all) => all.some(Boolean));
const span = fc.oneof(fc.nat(5 * SECOND), fc.nat(2 * MINUTE), fc.nat(3 * HOUR));
/** Strikes at the nth step from now: a step is either side of an operation, or a listener. */
const fault = fc.record({
  kind: fc.constantFrom("kill", "stop", "fail"),
  step: fc.oneof(fc.nat(8), fc.nat(70)),
});
const action = fc.oneof(
  { weight: 5, arbitrary: fc.tuple(fc.constant("send"), fc.integer({ min: 1, max: 4 })) },
  { weight: 4, arbitrary: fc.tuple(fc.constant("advance"), span) },
  {
    weight: 2,
    arbitrary: fc.tuple(
      fc.constant("serve"),
      fc.constantFrom(
        204,
        204,
        302,
        400,
        404,
        413,
        422,
        429,
        500,
        "hang",
        "offline",
        "lost-answer",
        "picky",
      ),
    ),
  },
  fc.tuple(fc.constant("end"), fc.constantFrom("done", "user-disable")),
  fc.tuple(
    fc.constant("jump"),
    fc.oneof(
      span,
      span.map((ms) => -ms),
      fc.constantFrom(-400 * DAY, 2 * DAY),
    ),
  ),
  fc.tuple(fc.constant("update"), weights),
  fc.tuple(fc.constantFrom("consent", "grant"), fc.constantFrom(true, true, false)),
  {
    weight: 4,
    arbitrary: fc.tuple(fc.constantFrom("restart", "stop", "flush", "clearLocal", "loseDatabase")),
  },
);

export const histories = fc.record({
  seed: fc.nat(),
  weights,
  hours: fc.constantFrom(null, 0.01, 2, 6),
  allowEnroll: fc.constantFrom(true, true, true, true, false),
  needsConsent: fc.constantFrom(false, false, true),
  uninstall: fc.boolean(),
  firstFault: fc.option(fault, { freq: 2 }),
  steps: fc.array(fc.tuple(action, fc.option(fault, { freq: 2 })), { maxLength: 25, size: "max" }),
});

/** Plays a history on the real runtime, and returns all that the world saw of it. */
async function play(history) {
  const seen = {
    sent: [],
    refused: new Set(),
    accepted: [],
    events: [],
    infos: [],
    endings: [],
    faults: 0,
    moved: 0,
    consented: !history.needsConsent,
  };
  let armed = history.firstFault && { ...history.firstFault };
  let mode = 204;
  let alive;

  function step(canFail) {
    if (!armed || armed.step-- > 0 || (armed.kind === "fail" && !canFail)) return;
    const { kind } = armed;
    armed = null;
    seen.faults++;
    if (kind === "fail") throw new Error("injected");
    alive = null;
    if (kind === "kill") sim.kill();
    else sim.stopBackground();
  }

  const script = (branchWeights) => () => {
    const study = createStudy({
      activeExperimentName: "model",
      weightedVariations: branchWeights.map((weight, index) => ({ name: "abc"[index], weight })),
      endings: {
        done: { baseUrls: ["https://e.org/done"] },
        "user-disable": { exactUrls: ["https://e.org/left"] },
      },
      expire: { days: history.hours && history.hours / 24 },
      allowEnroll: history.allowEnroll,
      consent: history.needsConsent ? "required" : undefined,
      telemetry: { endpoint: "https://example.invalid/" },
      afterEnding: { openUrls: true, uninstall: history.uninstall },
    });
    alive = study;
    const listener = (name, list) => (value) => {
      if (alive !== study) return;
      seen.events.push(name);
      list.push(value);
      step(true);
    };
    study.onReady.addListener(listener("ready", seen.infos));
    study.onEndStudy.addListener(listener("ended", seen.endings));
    study.setup().catch(() => {});
    return study;
  };

  const sim = simulateBrowser({
    background: script(history.weights),
    now: START,
    seed: history.seed,
  });
  sim.onOperation = (name, phase) => step(phase === "before" && /^(store|local)\./.test(name));
  sim.reply = (batch) => {
    seen.sent.push(
      ...batch.map((ping) => ({
        ping,
        consented: seen.consented,
        afterWithdrawal: seen.withdrawn,
      })),
    );
    if (mode === "hang") return new Promise(() => {});
    if (mode === "offline") throw new Error("offline");
    if (mode === "lost-answer") return Promise.reject(new Error("reset"));
    const status = mode !== "picky" ? mode : batch.some(({ seq }) => seq % 3 === 2) ? 400 : 204;
    if ([400, 422].includes(status) && batch.length === 1) seen.refused.add(batch[0].id);
    return status;
  };

  const call = (promise, then) =>
    void promise.then(then, (error) => {
      if (!/injected/.test(error.message)) seen.unexpected = error;
    });
  /** One store may be lost only while the other is whole. */
  async function withBothStores(lose, next) {
    armed = null;
    await sim.restart();
    armed = next;
    lose();
  }
  const actions = {
    send: (count) => {
      for (let n = 0; n < count; n++)
        call(sim.background.sendTelemetry({ n }), ({ id }) => id && seen.accepted.push(id));
    },
    end: (name) =>
      call(
        sim.background.endStudy(name),
        (ending) => (seen.endings.push(ending), seen.events.push("won")),
      ),
    consent: (yes) => {
      seen.consented ||= yes;
      seen.mayHaveWithdrawn ||= !yes;
      call(sim.background.setConsent(yes), () => (seen.withdrawn ||= !yes));
    },
    grant: (yes) => ((seen.mayHaveWithdrawn ||= !yes), sim.setDataCollection(yes)),
    flush: () => call(sim.background.flush()),
    serve: (next) => (mode = next),
    advance: (ms) => ((seen.moved += ms), sim.advance(ms)),
    jump: (ms) => ((seen.moved += Math.max(0, ms)), sim.setClock(sim.now + ms)),
    update: (next) => sim.update(script(next)),
    restart: () => sim.restart(),
    stop: () => ((alive = null), sim.stopBackground()),
    clearLocal: () =>
      withBothStores(() => Object.keys(sim.local).forEach((key) => delete sim.local[key]), armed),
    loseDatabase: () =>
      withBothStores(() => (sim.loseDatabase(), (seen.lostDatabase = true)), armed),
  };

  await sim.start();
  for (const [[name, argument], nextFault] of history.steps) {
    // A call from the add-on means that its background is running.
    const needsBackground = ["send", "end", "consent", "flush"].includes(name);
    while (sim.installed && (!sim.running || (needsBackground && !alive))) await sim.start();
    if (nextFault) armed = { ...nextFault };
    await actions[name](argument);
    await sim.advance(0);
  }

  // The troubles stop; the study must now finish what it owes with no help but a browser start.
  [armed, mode] = [null, 204];
  await sim.restart();
  await sim.advance(8 * HOUR);
  if (sim.installed) {
    await sim.start();
    seen.last = await sim.background.getStudyInfo();
  }
  return { sim, seen };
}

const distinct = (values) => [...new Set(values)];

export async function checkHistory(history) {
  const { sim, seen } = await play(history);
  assert.ifError(seen.unexpected);
  const sent = [...new Map(seen.sent.map(({ ping }) => [ping.id, ping])).values()];
  const labelled = (label) => sent.filter((ping) => labelOf(ping) === label);
  const endingPings = sent.filter((ping) => ping.payload.data.study_state_fullname);
  const atMostOne = (what, values) =>
    assert.ok(distinct(values).length <= 1, `more than one ${what}: ${values}`);

  for (const label of ["enter", "installed", "exit", "deletion-request"])
    atMostOne(
      label,
      labelled(label).map(({ id }) => id),
    );
  atMostOne(
    "client",
    sent.map((ping) => ping.clientId),
  );
  atMostOne(
    "first run",
    seen.infos.map((info) => info.firstRunTimestamp),
  );
  atMostOne(
    "ending ping",
    endingPings.map(({ id }) => id),
  );
  atMostOne("ending", [
    ...endingPings.map(labelOf),
    ...seen.endings.map((ending) => ending.endingName),
  ]);
  atMostOne("branch", [
    ...sent.map((ping) => ping.payload.branch),
    ...seen.infos.map((info) => info.variation.name),
  ]);
  assert.equal(distinct(sent.map(({ seq }) => seq)).length, sent.length, "two pings share a seq");

  assert.doesNotMatch(seen.events.join(), /(ended|won).*ready/, "onReady after an ending");
  assert.ok(seen.infos.every((info) => info.delayInMinutes > 0));
  const notified = seen.events.filter((event) => event === "ended").length;
  const hasEnded = !sim.installed || seen.last.status === "ended";
  const gaveUp = !sim.installed && seen.moved >= DAY;
  assert.ok(!hasEnded || notified || gaveUp, "onEndStudy never fired");
  assert.ok(notified <= 1 + seen.faults, "onEndStudy fired again without a crash");
  if (history.hours) assert.notEqual(seen.last?.status, "running", "the study never ended");
  assert.ok(
    !sim.openedUrls.includes("https://e.org/left") ||
      seen.endings[0].endingName === "user-disable" ||
      seen.faults,
    "the uninstall URL opened",
  );

  const start = seen.infos[0]?.firstRunTimestamp ?? seen.last?.firstRunTimestamp;
  if (history.hours && start) {
    assert.ok(
      labelled("data").every(
        (ping) => Date.parse(ping.creationDate) < start + history.hours * HOUR,
      ),
      "data after the deadline",
    );
  }

  assert.ok(
    seen.sent.every(({ consented }) => consented),
    "a request before consent",
  );
  assert.ok(
    seen.sent.every(
      ({ ping, afterWithdrawal }) => !afterWithdrawal || labelOf(ping) === "deletion-request",
    ),
    "a ping after withdrawal",
  );
  if (gaveUp) return;
  if (seen.withdrawn && sent.length)
    assert.equal(labelled("deletion-request").length, 1, "no deletion request");
  if (labelled("deletion-request").length) return assert.ok(seen.mayHaveWithdrawn);

  const arrived = new Set(sim.pings.map(({ id }) => id));
  const errors = sent.filter(({ type }) => type === "shield-study-error");
  const counted = (id) =>
    errors
      .filter((ping) => labelOf(ping) === id)
      .reduce((sum, ping) => sum + ping.payload.data.count, 0);
  const refused = sent.filter(({ id }) => seen.refused.has(id) && !arrived.has(id));
  assert.ok(
    refused.filter((ping) => !errors.includes(ping)).length <=
      counted("ping-refused") + counted("storage-lost"),
    "an uncounted drop",
  );
  assert.ok(seen.lostDatabase || !counted("storage-lost"), "a loss without a cause");
  const missing = seen.accepted.filter((id) => !arrived.has(id) && !seen.refused.has(id));
  assert.ok(missing.length <= counted("storage-lost"), "an accepted ping was lost");
  const gaps = Math.max(-1, ...sent.map(({ seq }) => seq)) + 1 - arrived.size - refused.length;
  assert.ok(gaps <= counted("storage-lost"), "an unexplained gap in seq");
  if (sent.length) assert.equal(labelled("enter").length, 1, "no enter");
  if (sent.length && hasEnded) assert.equal(labelled("exit").length, 1, "no exit");
}
