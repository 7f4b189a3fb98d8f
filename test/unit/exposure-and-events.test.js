// The branch, exposure and events: in the background, and through a connection.
import assert from "node:assert/strict";
import { compactDecrypt, exportJWK, generateKeyPair } from "jose";
import { connect, connectStudies, createStudy } from "webext-study";
import { encryption } from "webext-study/encryption";
import {
  countOperations,
  DAY,
  HOUR,
  SECOND,
  setupWith,
  simulate,
  simulateAddon,
  START,
  studiesScript,
  studyWith,
} from "../support/simulated.js";

const ENTERED = ["enter", "installed"];
const lastData = (sim) => sim.pings.at(-1).payload.data;
const telemetry = (more) => ({ telemetry: { ...setupWith().telemetry, ...more } });

for (const [where, reach] of Object.entries({
  "the background": (sim) => sim.study,
  "a page": () => connect(),
})) {
  describe(`in ${where}`, () => {
    it("only a running study has a variation to render", async () => {
      const running = await simulate();
      assert.match((await reach(running).getVariation()).name, /^[ab]$/);
      await running.study.setConsent(false);
      assert.equal(await reach(running).expose(), null);
      for (const setup of [
        { allowEnroll: false },
        { consent: "required" },
        { testing: { expired: true } },
      ]) {
        const sim = await simulate(setup);
        assert.deepEqual(
          [await reach(sim).getVariation(), await reach(sim).expose()],
          [null, null],
        );
        assert.ok(!sim.labels().includes("exposed"));
      }
    });

    it("exposure is sent once, across calls, restarts and the loss of the database", async () => {
      const sim = await simulate();
      const [variation] = await Promise.all([reach(sim).expose(), reach(sim).expose()]);
      assert.deepEqual(variation, await reach(sim).getVariation());
      await sim.advance(0);
      sim.loseDatabase();
      await sim.restart();
      await reach(sim).expose();
      await sim.advance(HOUR);
      assert.deepEqual(sim.labels(), [...ENTERED, "exposed", "storage-lost"]);
    });

    it("a subscriber gets the info at once and at each change, until it unsubscribes", async () => {
      const sim = await simulate({ consent: "required" });
      const [heard, stopped] = [[], []];
      reach(sim).subscribe(({ status }) => heard.push(status));
      const stop = reach(sim).subscribe(({ status }) => stopped.push(status));
      await sim.advance(0);
      stop();
      await sim.study.setConsent(true);
      await reach(sim).expose();
      await reach(sim).track("click");
      await sim.advance(15 * DAY);
      assert.deepEqual([heard, stopped], [["pending", "running", "ended"], ["pending"]]);
    });

    it("an event keeps its properties' types", async () => {
      const sim = await simulate();
      const given = { n: 1.5, on: false, at: new Date(START), text: "é", no: null, un: undefined };
      assert.equal((await reach(sim).track("click", given)).stored, true);
      await sim.advance(SECOND);
      const properties = { n: 1.5, on: false, at: "2027-01-01T00:00:00.000Z", text: "é" };
      assert.deepEqual(lastData(sim), { event: "click", properties });
    });

    it("an invalid or oversized event is refused, and an invalid property is named in the error", async () => {
      const study = reach(await simulate());
      for (const bad of [NaN, {}, [], new Date(NaN), 1n])
        await assert.rejects(study.track("x", { bad }), { code: "bad-ping", message: /"bad"/ });
      for (const name of ["", 1, "x".repeat(101)])
        await assert.rejects(study.track(name), { code: "bad-ping" });
      await assert.rejects(study.track("x", { big: "x".repeat(70_000) }), {
        code: "ping-too-large",
      });
    });
  });
}

describe("a page", () => {
  it("answers from storage, and sees the deadline pass with no background", async () => {
    const sim = await simulate();
    await connect().expose();
    await sim.advance(HOUR);
    sim.stopBackground();
    sim.clearAlarms();
    const counts = countOperations(sim);
    const heard = [];
    connect().subscribe(({ status, delayInMinutes }) => heard.push([status, delayInMinutes]));
    assert.deepEqual(await connect().expose(), await connect("trial").getVariation());
    await sim.advance(14 * DAY - HOUR);
    assert.equal(await connect().getVariation(), null);
    assert.deepEqual(heard, [
      ["running", 14 * 1440 - 60],
      ["ended", 0],
    ]);
    assert.deepEqual(counts, {});
  });

  it("resolves its first expose() at once, and records the exposure once the background responds", async () => {
    const sim = await simulate();
    const variation = await sim.study.getVariation();
    sim.stopBackground();
    sim.onOperation = () => new Promise(() => {});
    assert.deepEqual(await connect().expose(), variation);
    await sim.advance(12 * SECOND);
    sim.onOperation = undefined;
    sim.stopBackground();
    await sim.advance(HOUR);
    assert.deepEqual(sim.labels(), [...ENTERED, "exposed"]);
  });

  it("has its exposure recorded before an event that follows it", async () => {
    const sim = await simulate();
    sim.stopBackground();
    await connect().expose();
    await connect().track("click");
    await sim.advance(HOUR);
    assert.deepEqual(sim.labels(), [...ENTERED, "exposed", "data"]);
  });

  it("that gets no storage change events still learns of an ending within a minute", async () => {
    const sim = await simulate();
    globalThis["webext-study.test"].page.watch = () => () => {};
    const heard = [];
    connect().subscribe(({ status }) => heard.push(status));
    await sim.advance(0);
    await sim.study.endStudy("expired");
    await sim.advance(59 * SECOND);
    assert.deepEqual(heard, ["running", "ended"]);
  });

  it("stops waking the background when it subscribes to a study that doesn't exist", async () => {
    const sim = await simulate();
    connect("another").subscribe(assert.fail);
    await sim.advance(600 * SECOND);
    sim.stopBackground();
    const counts = countOperations(sim);
    await sim.advance(600 * SECOND);
    assert.deepEqual(counts, {});
  });

  it("asks the background after an update, or when its storage has been cleared", async () => {
    const valued = (value) => ({ weightedVariations: [{ name: "a", weight: 1, value }] });
    const sim = await simulate(valued("old"));
    const updating = sim.updateTo(valued("new"));
    assert.equal((await connect().getVariation()).value, "new");
    await updating;
    for (const key of Object.keys(sim.local)) delete sim.local[key];
    sim.stopBackground();
    assert.equal((await connect().getVariation()).value, "new");
  });

  it("shows no branch after a withdrawal that couldn't be written to a full storage.local", async () => {
    const sim = await simulate();
    sim.onOperation = (name) => name === "local.set" && assert.fail("QUOTA_BYTES");
    await connect().setConsent(false);
    assert.equal(await connect().getVariation(), null);
  });

  it("settles every call within ten seconds, and rejects with a StudyError on failure", async () => {
    const outcomes = async (sim, ...calls) => {
      const settled = [];
      for (const [index, call] of calls.entries())
        call.then(
          (value) => (settled[index] = value),
          (error) => (settled[index] = `${error.name} ${error.code}`),
        );
      await sim.advance(10 * SECOND);
      return settled;
    };
    const slow = await simulate();
    slow.reply = () => new Promise(() => {});
    slow.study.onEndStudy.addListener(() => new Promise(() => {}));
    await slow.study.track("click");
    const [ending, flushed] = await outcomes(
      slow,
      connect().endStudy("expired"),
      connect().flush(),
    );
    assert.deepEqual([ending.endingName, flushed.remaining], ["expired", 3]);

    for (const [code, background] of Object.entries({
      "no-background": () =>
        createStudy(setupWith({ allowEnroll: () => new Promise(() => {}) })).setup(),
      "not-set-up": () => createStudy(setupWith()),
    })) {
      const sim = await simulateAddon(background);
      assert.deepEqual(await outcomes(sim, connect().getVariation()), [`StudyError ${code}`]);
    }
  });

  it("tracks an event in every running study", async () => {
    const studies = { x: studyWith(), y: studyWith(), out: studyWith({ allowEnroll: false }) };
    const sim = await simulateAddon(studiesScript(studies));
    const results = await connectStudies().track("click");
    await sim.background.track("click");
    assert.deepEqual(
      Object.values(results).map(({ stored }) => stored),
      [true, true, false],
    );
    assert.equal((await connectStudies().flush()).remaining, 0);
    assert.deepEqual(
      [sim.labels("x"), sim.labels("y")],
      Array(2).fill([...ENTERED, "data", "data"]),
    );
  });
});

describe("the heartbeat", () => {
  it("is sent once in each study day on which the browser runs, with no alarm of its own", async () => {
    const sim = await simulate({ expire: {}, ...telemetry({ heartbeat: true }) });
    await sim.restart();
    await sim.advance(DAY + 2 * HOUR);
    assert.ok(sim.wakes <= 26);
    sim.kill();
    await sim.advance(3 * DAY);
    await sim.start();
    const days = sim.pings
      .filter(({ payload }) => payload.data.study_state === "active")
      .map(({ creationDate }) => Math.floor((Date.parse(creationDate) - START) / DAY));
    assert.deepEqual(
      [days, sim.pings[1].heartbeat, sim.pings[1].deadline],
      [[0, 1, 4], true, null],
    );
  });
});

describe("traits", () => {
  it("are read once, after consent, and are sent in the `installed` ping", async () => {
    let asked = 0;
    const traits = async () => ({ plan: "free", clicks: 12, asked: ++asked, none: null });
    const sim = await simulate({ traits, consent: "required" });
    assert.equal(asked, 0);
    await sim.study.setConsent(true);
    await sim.restart();
    assert.deepEqual([asked, sim.pings[1].traits], [1, { plan: "free", clicks: 12, asked: 1 }]);
  });

  it("that throw, hang or aren't flat are left out with a warning, and the client still enrols", async () => {
    for (const traits of [() => assert.fail("mine"), () => new Promise(() => {}), { a: {} }]) {
      const sim = await simulate({ traits });
      await sim.advance(5 * SECOND);
      assert.deepEqual([sim.labels(), sim.pings[1].traits], [ENTERED, undefined]);
      assert.match(sim.logs.join(), /enrolling without traits/);
    }
  });
});

describe("an upload", () => {
  it("sets each ping's sentAt to the time of that upload attempt", async () => {
    const sim = await simulate({}, { reply: () => ({ status: 503, retryAfter: "86400" }) });
    await sim.advance(HOUR);
    sim.reply = () => 204;
    await sim.study.flush();
    assert.deepEqual(
      sim.pings.map(({ creationDate, sentAt }) => Date.parse(sentAt) - Date.parse(creationDate)),
      [HOUR, HOUR],
    );
  });

  it("has neither an event's name nor its properties in the clear, with encryption", async () => {
    const keys = await generateKeyPair("ECDH-ES");
    const sim = await simulate({
      plugins: [encryption({ publicKey: await exportJWK(keys.publicKey) })],
    });
    await sim.study.track("secret", { n: 1 });
    await sim.study.flush();
    const { jwe, ...rest } = lastData(sim);
    const { plaintext } = await compactDecrypt(jwe, keys.privateKey);
    assert.deepEqual(
      [rest, JSON.parse(Buffer.from(plaintext))],
      [{}, { event: "secret", properties: { n: 1 } }],
    );
  });
});

describe("the simulator", () => {
  it("doesn't leak into a later createStudy call outside the simulated background", async () => {
    await simulate();
    assert.throws(() => createStudy(setupWith()), /needs a background/);
  });
});
