// The state is stored twice: in the database, and as a backup in storage.local. These tests cover
// what happens when one copy is out of date.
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
/** Each leaves one store as it was before `finish`, and returns the name of the up-to-date one. */
const setbacks = {
  "the database write failed": async (sim, finish) => {
    sim.onOperation = broken("store", "fails");
    await finish();
    return "local";
  },
  "the storage.local write failed": async (sim, finish) => {
    sim.onOperation = broken("local", "fails");
    await finish();
    return "store";
  },
  "an old backup is restored": async (sim, finish) => {
    const old = structuredClone(sim.local);
    await finish();
    replaceLocal(sim, old);
    return "store";
  },
  "an old database is restored": async (sim, finish) => {
    const old = sim.database();
    await finish();
    sim.restoreDatabase(old);
    return "local";
  },
};

for (const [final, [finish, endingName, pings]] of Object.entries(finals)) {
  describe(`a study's ${final} that is saved in only one store`, () => {
    async function setBack(setback) {
      const sim = await simulate();
      const current = await setback(sim, () => finish(sim.study).then(() => sim.advance(0)));
      return [sim, current];
    }

    for (const [how, setback] of Object.entries(setbacks)) {
      for (const seconds of [0, 9]) {
        it(`holds and is copied to the other, when ${how} and the up-to-date store takes ${seconds} s`, async () => {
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
        it(`holds when ${how}, the up-to-date store takes 10 s, and the first ${failing} fails`, async () => {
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

      it(`holds when ${how} and the up-to-date store fails for the first 10 s`, async () => {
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
      it(`is copied to a database that recovers after ${outage} ms, so it survives a cleared storage.local`, async () => {
        const [sim] = await setBack(setbacks["the database write failed"]);
        await sim.advance(outage);
        sim.onOperation = undefined;
        if (outage > MINUTE) sim.stopBackground();
        await sim.advance(outage);
        replaceLocal(sim);
        await sim.restart();
        assert.equal((await sim.study.getStudyInfo()).status, "ended");
      });
    }

    it("is written again if storage.local is cleared while the database is still failing", async () => {
      const [sim] = await setBack(setbacks["the database write failed"]);
      replaceLocal(sim);
      await sim.advance(SECOND);
      sim.onOperation = undefined;
      await sim.restart();
      assert.equal((await sim.study.getStudyInfo()).status, "ended");
    });
  });
}

describe("the consent answer shared by all studies", () => {
  const script = (studies) => studiesScript(studies, { consent: "required" });

  for (const [how, setback] of Object.entries(setbacks)) {
    it(`stays "no" when ${how}`, async () => {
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

  it('stays "no" when one study is declined on an old database, before the slow backup is read', async () => {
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

  it('stays "yes" when a backup with an earlier "no" is restored', async () => {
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

  it('withdraws a study that enrolled while the only store with the "no" couldn\'t be read', async () => {
    const sim = await simulateAddon(script({}));
    await sim.background.setConsent(true);
    await setbacks["the database write failed"](sim, () => sim.background.setConsent(false));
    sim.onOperation = broken("local", "fails");
    await sim.update(script({ x: studyWith() }));
    await sim.advance(HOUR);
    sim.onOperation = undefined;
    await sim.advance(HOUR);
    assert.deepEqual(sim.labels("x"), [...ENTERED, "deletion-request"]);
  });
});

describe("a restored backup from before setConsent(false), when no study is running,", () => {
  for (const [what, studies] of Object.entries({
    "no study": {},
    "a pending study": { a: studyWith() },
  }))
    it(`is updated to "no" at the next start, with ${what}`, async () => {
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
  it("remembers a later setConsent(false), so a study that an update adds stays pending", async () => {
    const sim = await simulate({ consent: "required" });
    await sim.study.endStudy("user-disable");
    await sim.study.setConsent(false);
    await sim.study.setConsent(true);
    await sim.update(studiesScript({ x: studyWith() }, { consent: "required" }));
    assert.equal((await sim.background.study("x").getStudyInfo()).status, "pending");
  });

  it("keeps its ending if the client enrolled from an old backup, and a withdrawal requests deletion", async () => {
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
  it("doesn't make the study end a second time while the database is slow", async () => {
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

describe("an old backup in format 1, when neither store answers the first read,", () => {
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

describe("a restored database from before a pause", () => {
  it("lets no event or exposure be recorded while the slow backup is being read", async () => {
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

describe("a study that is missing from a restored database, and that an update drops,", () => {
  for (const [what, afterEnding] of Object.entries({ stays: {}, goes: { uninstall: true } })) {
    it(`is retired once the slow backup is read, in an add-on that ${what === "stays" ? "stays installed" : "then uninstalls itself"}`, async () => {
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

describe("with a restored database whose telemetry settings are out of date,", () => {
  it("a deletion request goes to every endpoint that the study has used", async () => {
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

  it("a deletion request isn't sent again just because an update has changed the endpoint", async () => {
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

  it("a withdrawal requests deletion if only the slow backup shows that pings were sent", async () => {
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

describe("a restored database from before the uninstall URL was set", () => {
  it("doesn't stop the uninstall URL from being cleared when an update drops its study", async () => {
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
  it("doesn't change the participant's client id when the database is slow", async () => {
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
  /** The storage.local of another profile, whose participant is in the other branch. */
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
    "a permission event": (sim) => sim.setDataCollection(true),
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

    it(`show no branch to a participant who has withdrawn, after ${run}`, async () => {
      const sim = await simulate();
      const old = structuredClone(sim.local);
      await sim.study.setConsent(false);
      await replace(sim, old);
      assert.deepEqual([await connect().getVariation(), statuses(sim)], [null, ["ended", "ended"]]);
    });
  }
});

describe("a granted permission that is recorded only in the copy with the lower ping count", () => {
  it("still causes a withdrawal when it is revoked", async () => {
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

describe("while the database is slow to load, and it alone has a resume,", () => {
  it("expose() waits for it, and records the exposure", async () => {
    const sim = await simulate();
    await sim.study.setPaused(true);
    const paused = structuredClone(sim.local);
    await sim.study.setPaused(false);
    sim.kill();
    replaceLocal(sim, paused);
    let isFirst = true;
    sim.onOperation = (name, phase) => {
      if (!isFirst || name !== "store.get" || phase !== "before") return undefined;
      isFirst = false;
      return sim.sleep(9 * SECOND);
    };
    await sim.start();
    await Promise.all([sim.study.expose(), sim.advance(MINUTE)]);
    assert.deepEqual(sim.labels(), [...ENTERED, "exposed"]);
  });
});
