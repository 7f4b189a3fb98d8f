// The config: which signed file is accepted, and which failures it survives.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { belongsToStudy, createStudies } from "webext-study";
import { connectFlags } from "webext-study/flags";
import { remote } from "webext-study/remote";
import { waitFor } from "webext-study/testing";
import {
  DEFAULTS,
  flagsScript,
  KEY,
  KILL,
  newKey,
  remoteWith,
  signedBy,
  simulateFlags,
} from "../support/flags.js";
import { loopScript, simulateLoop, tabsStudy } from "../support/config-studies.js";
import { recipeHost } from "../support/recipes.js";
import {
  broken,
  countOperations,
  DAY,
  delaying,
  HOUR,
  idle,
  MINUTE,
  replaceLocal,
  SECOND,
  setupWith,
  simulate,
  simulateAddon,
  slow,
  START,
  studyWith,
} from "../support/simulated.js";

const STATE = "webext-study.flags";
const tabs = (value) => ({ flags: { maxTabs: [{ value }] } });
const maxTabs = () => connectFlags(DEFAULTS).get("maxTabs");
const withKeys = (...keys) => ({ remote: remoteWith(keys) });

async function offer(sim, file) {
  sim.publish(await file);
  return sim.flags.refresh();
}

describe("a downloaded file is rejected, and changes nothing, if it is", () => {
  const files = {
    "older than the stored config": [() => signedBy([KEY], 4, tabs(1)), /sequence 4 is not above/],
    "a different file with the stored config's sequence number": [
      () => signedBy([KEY], 5, tabs(1)),
      /sequence 5 is not above/,
    ],
    "signed with an untrusted key": [
      () => signedBy([newKey()], 6, tabs(1)),
      /signature verification failed/,
    ],
    unsigned: [
      () => JSON.stringify({ sequence: 6, ...tabs(1) }),
      /not a file from "webext-study sign"/,
    ],
    "a recipe, where a config is expected": [
      () => signedBy([KEY], 6, { study: "trial", ...tabs(1) }),
      /is a recipe, not a config/,
    ],
    "missing its sequence number": [
      () => signedBy([KEY], undefined, tabs(1)),
      /config\.sequence must be/,
    ],
    "too large": [() => signedBy([KEY], 6, tabs("x".repeat(200_000))), /larger than 262144 bytes/],
  };
  for (const [what, [file, why]] of Object.entries(files)) {
    it(what, async () => {
      const sim = await simulateFlags(await signedBy([KEY], 5, tabs(5)));
      const { changed, error } = await offer(sim, file());
      assert.match(error, why);
      assert.match(sim.logs.join(), why);
      assert.deepEqual([changed, await maxTabs()], [false, 5]);
    });
  }

  it("a config, where a recipe is expected", async () => {
    const host = await recipeHost();
    try {
      host.file = await signedBy([KEY], 1, { ...KILL, revoked: true });
      const sim = await simulate({
        plugins: [remote({ url: host.url, publicKey: KEY.publicKey })],
      });
      await waitFor("the refusal", () => /recipe\.study must be/.test(sim.logs.join()));
      assert.equal((await sim.study.getStudyInfo()).status, "running");
    } finally {
      await host.close();
    }
  });
});

describe("an old version of the add-on", () => {
  it("skips the parts of a config it doesn't understand, and evaluates them again after an update", async () => {
    const config = {
      flags: {
        later: [{ value: 2 }],
        theme: "dark",
        maxTabs: [{ value: 1, when: { addonVersion: { max: "2" } } }],
        ...KILL.flags,
      },
      studies: { x: 5 },
      layers: [],
    };
    const sim = await simulateFlags(config);
    assert.deepEqual(await sim.flags.getAll(), { ...DEFAULTS, toolbar: false, maxTabs: 1 });
    assert.match(
      sim.logs.join("\n"),
      /layers is unknown[^]*flags\.later is no flag[^]*flags\.theme must be a list/,
    );
    sim.publish(null);
    await sim.update(flagsScript({ defaults: { ...DEFAULTS, later: 1 } }));
    assert.deepEqual(await sim.flags.getAll(), { ...DEFAULTS, toolbar: false, later: 2 });
  });
});

describe("signing keys", () => {
  const [a, b] = [newKey(), newKey()];

  it("each have their own sequence number, so a stolen key can't block the other key's files", async () => {
    const sim = await simulateFlags(
      await signedBy([a], Number.MAX_SAFE_INTEGER, tabs(1)),
      withKeys(a, b),
    );
    await offer(sim, signedBy([a, b], 2, tabs(2)));
    assert.equal(await maxTabs(), 2);
  });

  it("can't replay an older file, with either key, once both have signed a newer one", async () => {
    const sim = await simulateFlags(await signedBy([a, b], 2, tabs(2)), withKeys(a, b));
    for (const key of [a, b]) await offer(sim, signedBy([key], 1, tabs(1)));
    assert.equal(await maxTabs(), 2);
  });

  it("don't let an older file signed with one key undo a newer file signed with the other", async () => {
    const studies = { tabs: tabsStudy() };
    const script = loopScript({}, { flags: withKeys(a, b) });
    const latest = await signedBy([b], START - 1000, { ...KILL, studies });
    const sim = await simulateLoop(script, latest);
    await sim.poll(await signedBy([a], START - 2000, { flags: { toolbar: [{ value: true }] } }));
    assert.match((await sim.flags.refresh()).error, /not above that of an earlier file/);
    await sim.restart();
    assert.deepEqual(
      [await sim.flags.get("toolbar"), await sim.status("tabs")],
      [false, "running"],
    );
  });

  it("leave the newest file in force when it is served again after another key's older file", async () => {
    const latest = await signedBy([b], 2, tabs(2));
    const sim = await simulateFlags(latest, withKeys(a, b));
    await offer(sim, signedBy([a], 1, tabs(1)));
    await offer(sim, latest);
    assert.equal(await maxTabs(), 2);
  });

  it("that an update removes have their stored config and sequence number discarded", async () => {
    const sim = await simulateFlags(await signedBy([a], 1e15, tabs(1)), withKeys(a));
    await sim.update(flagsScript(withKeys(b)));
    assert.equal(await maxTabs(), 20);
    await offer(sim, signedBy([b], 2, tabs(2)));
    assert.equal(await maxTabs(), 2);
    await sim.update(flagsScript(withKeys(a)));
    await offer(sim, signedBy([a], 3, tabs(3)));
    assert.equal(await maxTabs(), 3);
  });

  it("can be swapped while the host is down, if the stored config is signed with both", async () => {
    const sim = await simulateFlags(await signedBy([a, b], 2, tabs(2)), withKeys(a));
    sim.publish(null);
    await sim.update(flagsScript(withKeys(b)));
    await offer(sim, signedBy([b], 1, tabs(1)));
    assert.equal(await maxTabs(), 2);
  });

  it("are dropped, with the stored config and the alarm, when an update removes `remote`", async () => {
    const sim = await simulateFlags(tabs(1));
    await sim.update(flagsScript({ remote: undefined }));
    await idle(sim, 2);
    assert.deepEqual([await maxTabs(), sim.wakes], [20, 0]);
  });
});

/** Each is given the simulated browser, and what its stores held before the last change. */
const MISHAPS = {
  "a restart": () => {},
  "a cleared storage.local": (sim) => replaceLocal(sim),
  "an old storage.local": (sim, { local }) => replaceLocal(sim, local),
  "a lost database": (sim) => sim.loseDatabase(),
  "an old database": (sim, { database }) => sim.restoreDatabase(database),
  "a lost database and then a cleared storage.local": async (sim) => {
    sim.loseDatabase();
    await sim.restart();
    replaceLocal(sim);
  },
  "a database that fails": (sim) => (sim.onOperation = broken("store")),
  "a database that hangs": (sim) => (sim.onOperation = broken("store", "hangs")),
  "a storage.local that fails": (sim) => (sim.onOperation = broken("local")),
  "a cleared storage.local and a slow database": (sim) => {
    replaceLocal(sim);
    sim.onOperation = (name, phase) => {
      if (!name.startsWith("store")) return undefined;
      sim.onOperation = undefined;
      return slow(sim, "store", 20 * SECOND)(name, phase);
    };
  },
};
const storesOf = (sim) => ({ local: structuredClone(sim.local), database: sim.database() });

describe("the flags' stored state", () => {
  const names = Array.from({ length: 40 }, (_, n) => `f${n}`);
  const defaults = Object.fromEntries(names.map((name) => [name, false]));
  const halves = {
    flags: Object.fromEntries(names.map((name) => [name, [{ value: true, percent: 50 }]])),
  };

  for (const [mishap, cause] of Object.entries(MISHAPS)) {
    it(`keeps the config, its sequence number and the random id after ${mishap}`, async () => {
      const older = await signedBy([KEY], 1, { flags: {} });
      const sim = await simulateFlags(older, { defaults });
      const earlier = storesOf(sim);
      await offer(sim, signedBy([KEY], 2, halves));
      const values = await sim.flags.getAll();
      assert.equal(new Set(Object.values(values)).size, 2);
      sim.publish(older);
      await cause(sim, earlier);
      await sim.restart();
      await sim.advance(2 * HOUR);
      assert.deepEqual(await sim.flags.getAll(), values);
      assert.ok(sim.requests > 2 && sim.requests <= 11, `${sim.requests}`);
    });

    it(`keeps setRemoteAllowed(false) after ${mishap}`, async () => {
      const sim = await simulateFlags({});
      await sim.flags.setRemoteAllowed(false);
      await sim.flags.setRemoteAllowed(true);
      const earlier = storesOf(sim);
      sim.setClock(START - DAY);
      await sim.flags.setRemoteAllowed(false);
      const { requests } = sim;
      await cause(sim, earlier);
      await sim.restart();
      await sim.advance(DAY);
      assert.equal(sim.requests, requests);
    });
  }

  it("holds the old or the new config after a crash at any step of a poll, and then catches up", async () => {
    for (let step = 1, hasCrashed = true; hasCrashed; step++) {
      const sim = await simulateFlags(tabs(1));
      sim.publish(tabs(2));
      let left = step;
      sim.onOperation = () => --left || sim.stopBackground();
      await idle(sim, 1);
      hasCrashed = left <= 0;
      sim.onOperation = undefined;
      assert.ok([1, 2].includes(await maxTabs()), `at step ${step}`);
      await sim.advance(HOUR + MINUTE);
      assert.equal(await maxTabs(), 2, `at step ${step}`);
      assert.ok(hasCrashed || step > 20);
    }
  });

  it("is restored when storage.local is replaced by another profile's, with a forged config", async () => {
    const stranger = await simulateFlags({}, {}, { seed: 2, now: START + DAY });
    await stranger.flags.setRemoteAllowed(false);
    await stranger.flags.setRemoteAllowed(true);
    stranger.local[STATE].held.file = await signedBy([newKey()], 1e15, tabs(666));
    const sim = await simulateFlags(tabs(1));
    await sim.flags.setRemoteAllowed(false);
    const own = structuredClone(sim.local);
    replaceLocal(sim, stranger.local);
    await sim.restart();
    assert.deepEqual(sim.local, own);
  });

  it("is left untouched, and the defaults apply, if a later release wrote it in a newer format", async () => {
    const later = { [STATE]: { format: 2 } };
    const sim = await simulateFlags(
      KILL,
      {},
      { prefs: later, database: { values: later, pings: [] } },
    );
    await sim.advance(DAY);
    assert.deepEqual(await sim.flags.getAll(), DEFAULTS);
    assert.deepEqual([sim.local, sim.database().values, sim.requests], [later, later, 0]);
  });

  for (const store of ["database", "prefs"]) {
    it(`is read in format 1 from ${store === "prefs" ? "storage.local" : "the database"} alone`, async () => {
      const fixture = JSON.parse(readFileSync("test/fixtures/flags-1.json", "utf8"));
      const { defaults, publicKey, values, replay } = fixture;
      const options = { [store]: fixture[store], now: START + DAY };
      const sim = await simulateFlags(replay, { defaults, ...withKeys({ publicKey }) }, options);
      assert.deepEqual([await sim.flags.getAll(), sim.requests], [values, 0]);
      await sim.flags.setRemoteAllowed(true);
      assert.match((await sim.flags.refresh()).error, /is not above/);
    });
  }
});

describe("flags, when storage fails:", () => {
  it("a first run stores the config if either the database or storage.local works", async () => {
    for (const which of ["store", "local"]) {
      const sim = await simulateFlags(tabs(1), {}, { onOperation: broken(which) });
      await sim.restart();
      assert.deepEqual([await maxTabs(), sim.requests], [1, 1]);
    }
  });

  it("with both stores failing, a read gives the default, and nothing is fetched until they recover", async () => {
    const sim = await simulateFlags(tabs(1), {}, { onOperation: broken("store|local") });
    assert.deepEqual([await sim.flags.get("maxTabs"), sim.requests], [20, 0]);
    sim.onOperation = undefined;
    await idle(sim, 1);
    assert.equal(await maxTabs(), 1);
  });

  it("setRemoteAllowed(false) rejects if neither store saves it, but applies and is saved later", async () => {
    const sim = await simulateFlags({});
    sim.onOperation = broken("store|local");
    await assert.rejects(sim.flags.setRemoteAllowed(false), { code: "storage" });
    sim.onOperation = undefined;
    await sim.advance(MINUTE);
    await sim.restart();
    await sim.advance(DAY);
    assert.equal(sim.requests, 1);
  });

  it("pages get the new values even if their copy in storage.local can't be overwritten", async () => {
    const sim = await simulateFlags(tabs(1));
    sim.onOperation = (name) => assert.notEqual(name, "local.set");
    await offer(sim, tabs(2));
    assert.equal(await maxTabs(), 2);
  });
});

describe("setRemoteAllowed(false)", () => {
  it("prevents the first request if called right after createFlags, and writes nothing if repeated", async () => {
    const sim = await simulateAddon(() => flagsScript()().setRemoteAllowed(false), {
      config: KILL,
    });
    const counts = countOperations(sim);
    await sim.restart();
    await sim.advance(DAY);
    assert.deepEqual(
      [sim.requests, counts["local.set"], counts["store.update"]],
      [0, undefined, undefined],
    );
  });

  it("doesn't wait for a download in progress, and discards the downloaded config", async () => {
    const sim = await simulateFlags(tabs(1));
    sim.onOperation = delaying(sim, "download", SECOND);
    const refreshing = offer(sim, tabs(2));
    await sim.advance(0);
    await sim.flags.setRemoteAllowed(false);
    await sim.advance(SECOND);
    assert.deepEqual([(await refreshing).changed, await maxTabs()], [false, 1]);
  });
});

describe("inside a host add-on, the flags", () => {
  const both =
    (setup, studies = { s: studyWith() }) =>
    () => {
      const research = createStudies({
        telemetry: { ...setupWith().telemetry, heartbeat: true },
        studies,
      });
      research.setup().catch(() => {});
      return { research, flags: flagsScript(setup)() };
    };

  it("write nothing to storage.local while the config stays the same", async () => {
    let starts = 0;
    const sim = await simulateFlags(KILL, { traits: () => ({ starts: starts++ }) });
    const counts = countOperations(sim);
    await idle(sim, 24);
    sim.publish(null);
    await idle(sim, 24);
    sim.publish(KILL);
    await Promise.all([sim.restart().then(() => sim.flags.refresh()), maxTabs()]);
    assert.deepEqual([counts["local.set"], counts["local.remove"]], [undefined, undefined]);
    assert.ok(sim.wakes >= 48 && sim.wakes <= 48 + 6, `${sim.wakes}`);
    assert.ok(Object.keys(sim.local).every(belongsToStudy));
  });

  it("share the studies' hourly alarm", async () => {
    const sim = await simulateAddon(both(), { config: KILL });
    await sim.advance(20 * MINUTE);
    await sim.restart();
    await idle(sim, 48);
    assert.equal(sim.wakes, 48);
  });

  it("don't cancel a study's expiry alarm when they stop polling", async () => {
    const sim = await simulateAddon(both(), { config: KILL });
    await sim.background.flags.setRemoteAllowed(false);
    await sim.advance(MINUTE);
    sim.stopBackground();
    await sim.advance(14 * DAY);
    assert.equal(sim.labels("s").at(-1), "exit");
  });

  it("don't delay a study's heartbeat when they are refreshed often", async () => {
    const sim = await simulateAddon(both(), { config: KILL });
    for (let step = 0; step < 3 * 72 + 4; step++) {
      await sim.background.flags.refresh();
      await sim.advance(20 * MINUTE);
    }
    assert.equal(sim.labels("s").filter((label) => label === "active").length, 4);
  });

  it("keep their stored config when an update adds a study, which enrols normally", async () => {
    const sim = await simulateFlags(tabs(1));
    sim.publish(null);
    await sim.update(both());
    await sim.advance(MINUTE);
    assert.deepEqual([sim.labels("s").slice(0, 2), await maxTabs()], [["enter", "installed"], 1]);
  });

  it("keep polling after a withdrawal, with the same random id, which is in no ping", async () => {
    const sim = await simulateAddon(both(), { config: {} });
    const { id } = sim.local[STATE];
    await sim.background.research.setConsent(false);
    await idle(sim, 24);
    sim.publish(tabs(1));
    await idle(sim, 1);
    assert.deepEqual([await maxTabs(), sim.local[STATE].id], [1, id]);
    assert.ok(!JSON.stringify(sim.pings).includes(id));
  });
});
