// Stores that fail or hang, and other long-lasting failures.
import assert from "node:assert/strict";
import { broken, DAY, HOUR, MINUTE, SECOND, simulate, START } from "../support/simulated.js";

const ENTERED = ["enter", "installed"];
const uninstalls = { afterEnding: { uninstall: true } };

/** The call's error, which must come within ten seconds. */
async function failure(sim, call) {
  let error;
  call.catch((thrown) => (error = thrown));
  await sim.advance(10 * SECOND);
  return [error?.name, error?.code];
}

/** Lets a month pass, stopping the background every hour, and counts the wakes in the last week. */
async function lastWeeksWakes(sim) {
  let before;
  for (let hour = 0; hour < 30 * 24; hour++) {
    if (hour === 23 * 24) before = sim.wakes;
    await sim.advance(HOUR);
    sim.stopBackground();
  }
  return sim.wakes - before;
}

for (const how of ["fails", "hangs"]) {
  describe(`a store that ${how}`, () => {
    for (const which of ["store", "local"]) {
      it(`doesn't stop a running study from ending, if it is only ${which === "store" ? "the database" : "storage.local"}`, async () => {
        const sim = await simulate(uninstalls);
        sim.onOperation = broken(which, how);
        await sim.restart();
        await sim.advance(MINUTE);
        assert.deepEqual(sim.events, ["ready", "ready"]);
        await sim.advance(16 * DAY);
        assert.deepEqual(sim.labels().slice(-2), ["expired", "exit"]);
        assert.deepEqual([sim.events.at(-1), sim.installed], ["expired", false]);
      });

      it(`delays enrolment if it is ${which === "store" ? "the database" : "storage.local"} and the other is empty, as it may hold an earlier enrolment`, async () => {
        const sim = await simulate();
        if (which === "local") sim.loseDatabase();
        else for (const key of Object.keys(sim.local)) delete sim.local[key];
        sim.onOperation = broken(which, how);
        await sim.restart();
        assert.deepEqual(await failure(sim, sim.study.setup()), ["StudyError", "storage"]);
        sim.onOperation = undefined;
        await sim.advance(5 * MINUTE);
        assert.equal((await sim.study.getStudyInfo()).status, "running");
        assert.deepEqual(sim.labels().slice(0, 2), ENTERED);
        assert.equal(new Set(sim.pings.map(({ clientId }) => clientId)).size, 1);
      });
    }

    it("makes calls reject within 10 s if both stores are affected, and is retried once a day", async () => {
      const sim = await simulate();
      sim.onOperation = broken("store|local", how);
      await sim.restart();
      for (const call of [() => sim.study.setup(), () => sim.study.sendTelemetry({})])
        assert.deepEqual(await failure(sim, call()), ["StudyError", "storage"]);
      const wakes = await lastWeeksWakes(sim);
      assert.ok(wakes >= 6 && wakes <= 8, `${wakes}`);
    });

    it("loses no queued ping and no ending, if it is the database and it recovers", async () => {
      const sim = await simulate({}, { reply: () => 503 });
      await sim.study.sendTelemetry({ n: 1 });
      sim.onOperation = broken("store", how);
      sim.reply = () => 204;
      await sim.restart();
      assert.deepEqual(await failure(sim, sim.study.sendTelemetry({})), ["StudyError", "storage"]);
      void sim.study.endStudy("expired");
      await sim.advance(HOUR);
      sim.onOperation = undefined;
      await sim.restart();
      await sim.advance(HOUR);
      assert.deepEqual(sim.labels(), [...ENTERED, "data", "storage-lost", "expired", "exit"]);
      assert.deepEqual(sim.events, ["ready", "ready", "expired"]);
    });
  });
}

describe("a database that is only slow to open", () => {
  it("leaves no gap in the pings' sequence numbers", async () => {
    const sim = await simulate();
    sim.onOperation = broken("store", "hangs");
    await sim.restart();
    await sim.advance(20 * SECOND);
    sim.onOperation = undefined;
    await sim.advance(2 * MINUTE);
    await sim.study.sendTelemetry({});
    await sim.study.flush();
    assert.deepEqual(
      sim.pings.map(({ seq }) => seq),
      [0, 1, 2],
    );
  });
});

describe("a withdrawal while the database is failing", () => {
  it("sends its deletion request, and empties the queue once the database is back", async () => {
    const sim = await simulate();
    await sim.study.sendTelemetry({ secret: 1 });
    sim.onOperation = broken("store", "fails");
    await sim.study.setConsent(false);
    sim.onOperation = undefined;
    await sim.restart();
    assert.deepEqual([sim.labels(), sim.database().pings], [[...ENTERED, "deletion-request"], []]);
  });
});

describe("another profile's storage.local", () => {
  for (const days of [0, 2]) {
    it(`is ignored when the next start is ${days} days after it was imported`, async () => {
      const other = await simulate({}, { seed: 2, now: START - 20 * DAY });
      const sim = await simulate();
      Object.assign(sim.local, other.local);
      await sim.advance(days * DAY);
      await sim.restart();
      await sim.restart();
      sim.loseDatabase();
      await sim.restart();
      const { status, firstRunTimestamp } = await sim.study.getStudyInfo();
      assert.deepEqual([status, firstRunTimestamp], ["running", START]);
      assert.equal(new Set(sim.pings.map(({ clientId }) => clientId)).size, 1);
    });
  }
});

describe("an ending's step that the browser always refuses", () => {
  const surveyed = { endings: { expired: { exactUrls: ["https://e.org/"] } } };
  const steps = {
    uninstall: uninstalls,
    openUrl: { ...surveyed, afterEnding: { openUrls: true } },
  };
  for (const [step, setup] of Object.entries(steps)) {
    it(`is retried once a day, when the step is ${step}`, async () => {
      const sim = await simulate(setup);
      sim.onOperation = (name) => name === step && assert.fail("a policy forbids it");
      await sim.study.endStudy("expired");
      const wakes = await lastWeeksWakes(sim);
      assert.ok(wakes >= 6 && wakes <= 8 && sim.wakes < 50, `${wakes} of ${sim.wakes}`);
      assert.deepEqual(sim.events, ["ready", "expired"]);
    });
  }
});
