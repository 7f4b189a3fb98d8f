// The state's two copies, when one of them is behind.
import assert from "node:assert/strict";
import { connect } from "webext-study";
import { fixture } from "../support/fixtures.js";
import {
  broken,
  DAY,
  HOUR,
  MINUTE,
  replaceLocal,
  SECOND,
  setupWith,
  simulate,
  simulateAddon,
  singlesScript,
  slow,
  studiesScript,
  studyWith,
} from "../support/simulated.js";

const ENTERED = ["enter", "installed"];
const KEY = "webext-study.state";
const statuses = (sim) =>
  [sim.database().values, sim.local].map((store) => store[KEY].studies[0].status);
const use = (study) => Promise.allSettled([study.expose(), study.track("click")]);

const finals = {
  withdrawal: [(study) => study.setConsent(false), "individual-opt-out", ["deletion-request"]],
  ending: [(study) => study.endStudy("expired"), "expired", ["expired", "exit"]],
};
/** Each leaves one store as it was before `finish`, and names the other. */
const setbacks = {
  "the database refused it": async (sim, finish) => {
    sim.onOperation = broken("store", "fails");
    await finish();
    return "local";
  },
  "storage.local refused it": async (sim, finish) => {
    sim.onOperation = broken("local", "fails");
    await finish();
    return "store";
  },
  "an old backup is put back": async (sim, finish) => {
    const old = structuredClone(sim.local);
    await finish();
    replaceLocal(sim, old);
    return "store";
  },
  "an old database is put back": async (sim, finish) => {
    const old = sim.database();
    await finish();
    sim.restoreDatabase(old);
    return "local";
  },
};

for (const [final, [finish, endingName, pings]] of Object.entries(finals)) {
  describe(`the ${final} in one copy`, () => {
    async function setBack(setback) {
      const sim = await simulate();
      const current = await setback(sim, () => finish(sim.study).then(() => sim.advance(0)));
      return [sim, current];
    }

    for (const [how, setback] of Object.entries(setbacks)) {
      for (const seconds of [0, 9]) {
        it(`wins and mends the other, when ${how} and its own store takes ${seconds} s`, async () => {
          const [sim, current] = await setBack(setback);
          sim.kill();
          sim.onOperation = slow(sim, current, seconds * SECOND);
          await sim.start();
          void use(sim.study);
          await sim.advance(MINUTE);
          sim.onOperation = undefined;
          await sim.advance(HOUR);
          assert.deepEqual(
            [sim.labels(), sim.events, statuses(sim)],
            [
              [...ENTERED, ...pings],
              ["ready", endingName],
              ["ended", "ended"],
            ],
          );
        });
      }

      for (const failing of ["store.get", "local.get"]) {
        it(`wins, when ${how}, its own store takes 10 s, and the first ${failing} fails`, async () => {
          const [sim, current] = await setBack(setback);
          sim.kill();
          let hasFailed = false;
          sim.onOperation = (name, phase) => {
            if (name !== failing || hasFailed) return slow(sim, current, 10 * SECOND)(name, phase);
            hasFailed = true;
            throw new Error("injected");
          };
          await sim.start();
          void use(sim.study);
          await sim.advance(2 * MINUTE);
          sim.onOperation = undefined;
          await sim.advance(HOUR);
          assert.deepEqual(sim.labels(), [...ENTERED, ...pings]);
        });
      }

      it(`wins, when ${how} and its own store fails for the first seconds`, async () => {
        const [sim, current] = await setBack(setback);
        sim.onOperation = broken(current, "fails");
        await sim.restart();
        void use(sim.study);
        await sim.advance(10 * SECOND);
        sim.onOperation = undefined;
        await sim.advance(HOUR);
        assert.deepEqual(
          [sim.labels(), statuses(sim)],
          [
            [...ENTERED, ...pings],
            ["ended", "ended"],
          ],
        );
      });
    }

    for (const outage of [SECOND / 2, DAY]) {
      it(`reaches a database that is back after ${outage} ms, before storage.local is cleared`, async () => {
        const [sim] = await setBack(setbacks["the database refused it"]);
        await sim.advance(outage);
        sim.onOperation = undefined;
        if (outage > MINUTE) sim.stopBackground();
        await sim.advance(outage);
        replaceLocal(sim);
        await sim.restart();
        assert.equal((await sim.study.getStudyInfo()).status, "ended");
      });
    }

    it("is written again if storage.local is cleared while the database still refuses", async () => {
      const [sim] = await setBack(setbacks["the database refused it"]);
      replaceLocal(sim);
      await sim.advance(SECOND);
      sim.onOperation = undefined;
      await sim.restart();
      assert.equal((await sim.study.getStudyInfo()).status, "ended");
    });
  });
}

describe("the answer for all studies", () => {
  const script = (studies) => studiesScript(studies, { consent: "required" });

  for (const [how, setback] of Object.entries(setbacks)) {
    it(`stays no when ${how}`, async () => {
      const sim = await simulateAddon(script({}));
      await sim.background.setConsent(true);
      await setback(sim, () => sim.background.setConsent(false));
      sim.onOperation = undefined;
      await sim.update(script({ x: studyWith() }));
      await sim.advance(HOUR);
      assert.deepEqual(
        [(await sim.background.getDataPermissions()).answer, sim.requests],
        ["no", 0],
      );
    });
  }

  it("stays no when an old database takes a no to one study before the backup is read", async () => {
    const sim = await simulateAddon(studiesScript({ one: studyWith() }));
    const old = sim.database();
    await sim.background.setConsent(false);
    await sim.advance(HOUR);
    sim.restoreDatabase(old);
    sim.onOperation = slow(sim, "local", 9 * SECOND);
    await sim.update(singlesScript({ one: {}, two: {} }));
    void sim.background.one.setConsent(false);
    await sim.advance(HOUR);
    assert.deepEqual(sim.labels("two"), []);
  });

  it("stays yes when a backup with the no before it is put back", async () => {
    const sim = await simulateAddon(script({ x: studyWith() }));
    await sim.background.setConsent(false);
    const old = structuredClone(sim.local);
    await sim.background.setConsent(true);
    replaceLocal(sim, old);
    await sim.restart();
    assert.deepEqual(
      [(await sim.background.getDataPermissions()).answer, sim.labels("x")],
      ["yes", ENTERED],
    );
  });

  it("withdraws a study that began while the only copy with the no couldn't be read", async () => {
    const sim = await simulateAddon(script({}));
    await sim.background.setConsent(true);
    await setbacks["the database refused it"](sim, () => sim.background.setConsent(false));
    sim.onOperation = broken("local", "fails");
    await sim.update(script({ x: studyWith() }));
    await sim.advance(HOUR);
    sim.onOperation = undefined;
    await sim.advance(HOUR);
    assert.deepEqual(sim.labels("x"), [...ENTERED, "deletion-request"]);
  });
});

describe("an old backup from before a no, with nobody in a study,", () => {
  for (const [what, studies] of Object.entries({
    "no study": {},
    "a pending one": { a: studyWith() },
  }))
    it(`is renewed at the next start, with ${what}`, async () => {
      const sim = await simulateAddon(studiesScript(studies, { consent: "required" }), {
        dataCollection: false,
      });
      await sim.background.setConsent(true);
      const old = structuredClone(sim.local);
      await sim.background.setConsent(false);
      replaceLocal(sim, old);
      await sim.restart();
      assert.equal(sim.local[KEY].answer, "no");
    });
});

describe("a study that ended while pending", () => {
  it("keeps a no that followed", async () => {
    const sim = await simulate({ consent: "required" });
    await sim.study.endStudy("user-disable");
    await sim.study.setConsent(false);
    await sim.study.setConsent(true);
    await sim.update(studiesScript({ x: studyWith() }, { consent: "required" }));
    assert.equal((await sim.background.study("x").getStudyInfo()).status, "pending");
  });

  it("ends for a client whom the other copy has let in, and a no still asks for deletion", async () => {
    const sim = await simulate({ consent: "required" });
    const pending = structuredClone(sim.local);
    await sim.study.endStudy("user-disable");
    replaceLocal(sim, pending);
    sim.onOperation = broken("store", "fails");
    await sim.restart();
    void sim.study.setConsent(true);
    await sim.advance(HOUR);
    sim.onOperation = undefined;
    await sim.restart();
    assert.equal((await sim.study.getStudyInfo()).ending.endingName, "user-disable");
    await sim.study.setConsent(false);
    await sim.advance(HOUR);
    assert.deepEqual(sim.labels(), [...ENTERED, "deletion-request"]);
  });
});

describe("an old backup of a study that has since expired", () => {
  it("doesn't end it again while the database is slow", async () => {
    const sim = await simulate();
    const old = structuredClone(sim.local);
    await sim.advance(15 * DAY);
    replaceLocal(sim, old);
    sim.onOperation = slow(sim, "store", 9 * SECOND);
    await sim.restart();
    await sim.advance(HOUR);
    assert.deepEqual(
      [sim.labels(), sim.events],
      [
        [...ENTERED, "expired", "exit"],
        ["ready", "expired"],
      ],
    );
  });
});

describe("an old backup, with a slow database and a clock that was set back,", () => {
  it("doesn't send a dropped study's ending a second time", async () => {
    const sim = await simulateAddon(studiesScript({ one: studyWith() }));
    const old = structuredClone(sim.local);
    await sim.advance(HOUR);
    await sim.update(studiesScript({}));
    await sim.advance(MINUTE);
    sim.kill();
    replaceLocal(sim, old);
    sim.setClock(sim.now - DAY);
    sim.onOperation = slow(sim, "store", 9 * SECOND);
    await sim.start();
    await sim.advance(HOUR);
    assert.deepEqual(sim.labels("one"), [...ENTERED, "retired", "exit"]);
  });
});

describe("an old backup of format 1, when neither store answers the first read,", () => {
  it("doesn't end the study a second time", async () => {
    const database = fixture("format-1");
    const sim = await simulate({}, { database });
    await sim.advance(HOUR);
    sim.kill();
    replaceLocal(sim, database.values);
    let reads = 0;
    sim.onOperation = (name, phase) =>
      name === "local.get" && !reads++
        ? broken("local", "fails")(name, phase)
        : slow(sim, "store", 9 * SECOND)(name, phase);
    await sim.start();
    await sim.advance(MINUTE);
    sim.onOperation = undefined;
    await sim.advance(HOUR);
    assert.equal(sim.labels().filter((label) => label === "exit").length, 1);
  });
});

describe("an old database that doesn't know of a pause", () => {
  it("records nothing while the slow backup is being read", async () => {
    const sim = await simulate({ telemetry: { ...setupWith().telemetry, heartbeat: true } });
    await sim.advance(MINUTE);
    const [old, sent] = [sim.database(), sim.labels()];
    await sim.study.setPaused(true);
    sim.kill();
    sim.restoreDatabase(old);
    sim.setClock(sim.now + 2 * DAY);
    sim.onOperation = slow(sim, "local", 9 * SECOND);
    await sim.start();
    const using = use(sim.study);
    await sim.advance(MINUTE);
    sim.onOperation = undefined;
    await sim.advance(MINUTE);
    assert.deepEqual((await using)[1].value, { stored: false, reason: "on-hold" });
    await sim.study.setPaused(false);
    await sim.advance(MINUTE);
    assert.deepEqual(
      sim.labels().filter((label) => label !== "storage-lost"),
      [...sent, "active"],
    );
  });
});

describe("an old database that doesn't know of a study, which an update drops", () => {
  for (const [what, afterEnding] of Object.entries({ stays: {}, goes: { uninstall: true } })) {
    it(`has it retired once the slow backup is read, in an add-on that ${what}`, async () => {
      const other = studyWith({ afterEnding, expire: { days: 1 } });
      const sim = await simulateAddon(studiesScript({ other }));
      const old = sim.database();
      await sim.update(studiesScript({ other, one: studyWith() }));
      await sim.advance(MINUTE);
      sim.kill();
      sim.restoreDatabase(old);
      sim.setClock(sim.now + 2 * DAY);
      sim.onOperation = slow(sim, "local", 9 * SECOND);
      await sim.update(studiesScript({ other }));
      await sim.start();
      await sim.advance(MINUTE);
      sim.onOperation = undefined;
      await sim.advance(10 * MINUTE);
      assert.deepEqual(
        [sim.labels("one").filter((label) => label !== "storage-lost"), sim.installed],
        [[...ENTERED, "retired", "exit"], what === "stays"],
      );
    });
  }
});

describe("an old database that doesn't know where the pings have since gone", () => {
  it("leaves no endpoint without its deletion request", async () => {
    const [first, second, third] = ["a", "b", "c"].map((host) => `https://${host}.invalid/`);
    const sim = await simulate({ telemetry: { endpoint: first } });
    const old = sim.database();
    await sim.updateTo({ telemetry: { endpoint: second } });
    await sim.advance(HOUR);
    sim.restoreDatabase(old);
    const asked = [];
    sim.reply = ([{ type }], url) => {
      if (type === "deletion-request") asked.push(url);
      return 204;
    };
    await sim.updateTo({ telemetry: { endpoint: third } });
    await sim.study.setConsent(false);
    await sim.advance(HOUR);
    assert.deepEqual(asked.sort(), [first, second, third]);
  });

  it("asks for no deletion a second time, if an update has only moved the endpoint", async () => {
    const sim = await simulate();
    const old = sim.database();
    await sim.study.setConsent(false);
    await sim.advance(HOUR);
    sim.restoreDatabase(old);
    sim.onOperation = slow(sim, "local", 9 * SECOND);
    await sim.updateTo({ telemetry: { endpoint: "https://moved.invalid/" } });
    await sim.advance(HOUR);
    assert.deepEqual(sim.labels(), [...ENTERED, "deletion-request"]);
  });

  it("asks for deletion after a no that it took for one with nothing to delete", async () => {
    const off = { telemetry: { send: false } };
    const sim = await simulate(off);
    const old = sim.database();
    await sim.updateTo({});
    await sim.study.track("click");
    await sim.advance(HOUR);
    sim.restoreDatabase(old);
    sim.onOperation = slow(sim, "local", 9 * SECOND);
    await sim.updateTo(off);
    void sim.study.setConsent(false);
    await sim.advance(HOUR);
    assert.equal(sim.labels().at(-1), "deletion-request");
  });
});

describe("an old database that doesn't know of the uninstall URL", () => {
  it("doesn't leave a dropped study's survey in force", async () => {
    const sim = await simulateAddon(singlesScript({ one: {} }));
    await sim.advance(HOUR);
    const old = sim.database();
    const endings = { "user-disable": { baseUrls: ["https://e.org/left"] } };
    await sim.update(singlesScript({ one: { endings } }));
    assert.match(sim.uninstallUrl, /left/);
    sim.restoreDatabase(old);
    await sim.update(singlesScript({ two: {} }));
    await sim.advance(HOUR);
    assert.ok(!sim.uninstallUrl);
  });
});

describe("another profile's backup", () => {
  it("doesn't replace the participant when the database is slow", async () => {
    const other = await simulate({}, { seed: 2 });
    const sim = await simulate();
    sim.kill();
    replaceLocal(sim, other.local);
    sim.onOperation = slow(sim, "store", 9 * SECOND);
    await sim.start();
    void use(sim.study);
    await sim.advance(MINUTE);
    sim.onOperation = undefined;
    await sim.restart();
    await use(sim.study);
    await sim.advance(HOUR);
    assert.equal(new Set(sim.pings.map(({ clientId }) => clientId)).size, 1);
  });
});

describe("pages, after the add-on has replaced storage.local,", () => {
  /** Another profile's, whose participant has the other branch. */
  async function foreign(sim) {
    const own = (await sim.study.getVariation()).name;
    for (let seed = 2; ; seed++) {
      const other = await simulate({}, { seed });
      if ((await other.study.getVariation()).name !== own) return other.local;
    }
  }
  const runs = {
    "a start": (sim) => sim.restart(),
    "a call in the background": (sim) => sim.study.getVariation(),
    "a page's call": () => connect().getDataPermissions(),
    "a wake": (sim) => sim.setDataCollection(true),
  };

  for (const [run, cause] of Object.entries(runs)) {
    async function replace(sim, items) {
      await sim.start();
      await sim.advance(MINUTE);
      replaceLocal(sim, items);
      await cause(sim);
      await sim.advance(2 * SECOND);
    }

    it(`show this profile's branch after ${run}, and record its exposure`, async () => {
      const sim = await simulate();
      await replace(sim, await foreign(sim));
      assert.deepEqual(await connect().expose(), await sim.study.getVariation());
      await sim.advance(MINUTE);
      assert.deepEqual(sim.labels(), [...ENTERED, "exposed"]);
    });

    it(`show no branch to someone who said no, after ${run}`, async () => {
      const sim = await simulate();
      const old = structuredClone(sim.local);
      await sim.study.setConsent(false);
      await replace(sim, old);
      assert.deepEqual([await connect().getVariation(), statuses(sim)], [null, ["ended", "ended"]]);
    });
  }
});

describe("a grant that only the copy with fewer pings has seen", () => {
  it("is a withdrawal when it goes", async () => {
    const sim = await simulate();
    sim.kill();
    const [record] = sim.local[KEY].studies;
    const studies = [{ ...record, seen: [], seq: record.seq + 1000 }];
    replaceLocal(sim, { ...sim.local, [KEY]: { ...sim.local[KEY], studies } });
    await sim.setDataCollection(false);
    await sim.start();
    await sim.advance(MINUTE);
    assert.deepEqual(sim.labels(), [...ENTERED, "deletion-request"]);
  });
});
