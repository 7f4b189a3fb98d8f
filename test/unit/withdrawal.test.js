// Withdrawals and endings that race with other work, or meet failing storage and servers.
import assert from "node:assert/strict";
import { connect, createStudy } from "webext-study";
import { remote } from "webext-study/remote";
import { recipeHost } from "../support/recipes.js";
import {
  broken,
  DAY,
  HOUR,
  MINUTE,
  SECOND,
  setupWith,
  simulate,
  simulateAddon,
  singlesScript,
  START,
  studiesScript,
  studyWith,
} from "../support/simulated.js";

const ENTERED = ["enter", "installed"];

const never = () => new Promise(() => {});

describe("a refusal of consent", () => {
  const troubles = { hangs: never, throws: () => assert.fail("mine") };
  for (const [trouble, allowEnroll] of Object.entries(troubles)) {
    it(`is stored, and ends the study, while allowEnroll ${trouble}`, async () => {
      const sim = await simulate({ allowEnroll });
      assert.equal((await sim.study.setConsent(false)).status, "ended");
      assert.equal(await sim.study.getVariation(), null);
      await sim.updateTo({});
      await sim.advance(HOUR);
      assert.deepEqual([sim.events, sim.requests], [["individual-opt-out"], 0]);
    });

    it(`for all studies resolves and is stored while one study's allowEnroll ${trouble}`, async () => {
      const sim = await simulateAddon(studiesScript({ x: studyWith({ allowEnroll }) }));
      assert.equal((await sim.background.setConsent(false)).x.status, "pending");
      await sim.update(studiesScript({ x: studyWith() }));
      assert.equal(sim.requests, 0);
    });

    it(`isn't needed for a pending study to expire while allowEnroll ${trouble}`, async () => {
      const sim = await simulate({ allowEnroll, expire: { date: START + HOUR } });
      await sim.advance(HOUR + MINUTE);
      assert.deepEqual([sim.events, sim.requests], [["expired"], 0]);
    });
  }

  it("during allowEnroll keeps the traits function from being called", async () => {
    let allow;
    const allowEnroll = () => new Promise((resolve) => (allow = resolve));
    const sim = await simulate({ allowEnroll, traits: () => assert.fail("asked") });
    await sim.study.setConsent(false);
    allow(true);
    await sim.advance(HOUR);
    assert.deepEqual([sim.logs, sim.requests], [[], 0]);
  });

  const ways = { "the background": (sim) => sim.background, "a page": () => connect() };
  for (const [where, reach] of Object.entries(ways)) {
    it(`from ${where} is stored though setup() hasn't been called`, async () => {
      const sim = await simulateAddon(singlesScript({ trial: {} }));
      await sim.update(() => createStudy(setupWith()));
      reach(sim)
        .setConsent(false)
        .catch(() => {});
      await sim.advance(0);
      await sim.update(singlesScript({ trial: {} }));
      assert.deepEqual(sim.labels("trial"), [...ENTERED, "deletion-request"]);
    });
  }

  it("is stored while the browser's permissions query hangs", async () => {
    const onOperation = (name) => name === "granted" && never();
    const sim = await simulateAddon(singlesScript({ trial: {} }), { onOperation });
    void sim.background.trial.setConsent(false);
    await sim.advance(2 * SECOND);
    sim.onOperation = undefined;
    await sim.restart();
    assert.deepEqual([(await sim.background.trial.setup()).status, sim.requests], ["ended", 0]);
  });

  it("that neither store can save stops the uploads, and is saved once they recover", async () => {
    const sim = await simulate();
    await sim.study.track("click");
    sim.onOperation = broken("store|local", "fails");
    await assert.rejects(sim.study.setConsent(false), { code: "storage" });
    sim.onOperation = undefined;
    await sim.advance(HOUR);
    assert.deepEqual(sim.labels(), [...ENTERED, "deletion-request"]);
  });

  it("by a permission that is revoked and granted again while both stores fail is saved later", async () => {
    const sim = await simulate();
    sim.onOperation = broken("store|local", "fails");
    await sim.setDataCollection(false);
    await sim.setDataCollection(true);
    sim.onOperation = undefined;
    await sim.advance(HOUR);
    assert.deepEqual(sim.labels(), [...ENTERED, "deletion-request"]);
  });

  it("is stored during the first wait for a recipe", async () => {
    const host = Object.assign(await recipeHost(), { file: "hang" });
    try {
      const sim = await simulate({
        plugins: [remote({ url: host.url, publicKey: host.publicKey })],
      });
      void sim.study.setConsent(false);
      await sim.advance(0);
      await sim.updateTo({});
      await sim.advance(HOUR);
      assert.deepEqual([(await sim.study.getStudyInfo()).status, sim.requests], ["ended", 0]);
    } finally {
      await host.close();
    }
  });

  it("wins over a setConsent(true) that was called just before it", async () => {
    const sim = await simulateAddon(studiesScript({ x: studyWith() }, { consent: "required" }));
    await Promise.all([true, false].map((consent) => connect("x").setConsent(consent)));
    assert.deepEqual([(await sim.background.getDataPermissions()).answer, sim.requests], ["no", 0]);
  });
});

describe("an upload that is under way as the deadline passes", () => {
  it("leaves the ending's pings to be sent exactly once", async () => {
    const sim = await simulate({ expire: { days: (10 * SECOND) / DAY } });
    await sim.study.track("click");
    let release;
    sim.onOperation = (name, phase) =>
      name === "store.rows" && phase === "before" && new Promise((go) => (release = go));
    await sim.advance(SECOND);
    sim.onOperation = undefined;
    sim.setClock(sim.now + 10 * SECOND);
    release();
    await sim.advance(HOUR);
    assert.deepEqual(sim.labels(), [...ENTERED, "data", "expired", "exit"]);
  });
});

describe("a withdrawal just after an ending", () => {
  const replies = { slow: never, down: () => 503 };
  for (const [server, trouble] of Object.entries(replies)) {
    for (const [where, [reach, pause]] of Object.entries({
      "the background": [(sim) => sim.study, undefined],
      "a page": [() => connect(), 200],
    })) {
      it(`from ${where} delays the uninstall while the server is ${server}`, async () => {
        const sim = await simulate({ afterEnding: { uninstall: true } });
        sim.reply = ([{ type }]) => (type === "deletion-request" ? trouble() : 204);
        await reach(sim).endStudy("expired");
        if (pause) await sim.advance(pause);
        const withdrawing = reach(sim).setConsent(false);
        await sim.advance(MINUTE);
        assert.deepEqual([(await withdrawing).status, sim.installed], ["ended", true]);
        sim.reply = () => 204;
        await sim.advance(HOUR);
        assert.deepEqual([sim.labels().at(-1), sim.installed], ["deletion-request", false]);
      });
    }
  }

  it("delays the uninstall while a slow database is still saving the withdrawal", async () => {
    const sim = await simulate({ afterEnding: { uninstall: true } });
    await sim.study.endStudy("expired");
    let release;
    const held = new Promise((resolve) => (release = resolve));
    sim.onOperation = (name) => name === "store.update" && held;
    void sim.study.setConsent(false);
    await sim.advance(SECOND);
    release();
    await sim.advance(SECOND);
    assert.deepEqual([sim.labels().at(-1), sim.installed], ["deletion-request", false]);
  });
});

describe("a withdrawal while an ending is under way", () => {
  const surveyed = {
    endings: { done: { baseUrls: ["https://e.org/one", "https://e.org/two"] } },
    afterEnding: { openUrls: true },
  };

  it("removes the client id from all later URLs and ending data, whichever step it interrupts", async () => {
    for (let at = 0, didWithdraw = true; didWithdraw; at++) {
      const late = [];
      let steps = 0;
      didWithdraw = false;
      const hear = (value) => didWithdraw && late.push(value);
      const prepare = (study) => study.onEndStudy.addListener(hear);
      const sim = await simulate(surveyed, { prepare });
      let opened;
      sim.onOperation = (name, phase) => {
        if (phase !== "after" || steps++ !== at) return;
        [didWithdraw, opened] = [true, sim.openedUrls.length];
        void sim.study.setConsent(false);
      };
      void sim.study.endStudy("done").then(hear);
      await sim.advance(MINUTE);
      if (!didWithdraw) break;
      const { ending } = await sim.study.getStudyInfo();
      const shown = JSON.stringify([late, ending, sim.openedUrls.slice(opened)]);
      assert.ok(!shown.includes(sim.pings[0].clientId), `at step ${at}: ${shown}`);
      assert.equal(ending.queryArgs.who, "");
      assert.equal(sim.openedUrls.length, ending.endingName === "done" ? 2 : 0);
    }
  });
});

describe("a permission that was revoked while the browser was closed", () => {
  it("still causes a withdrawal if the state is saved before the permissions have been read", async () => {
    const script = studiesScript({ x: studyWith() });
    const sim = await simulateAddon(script, { dataCollection: true });
    sim.kill();
    await sim.setDataCollection(false);
    // Merging the slow backup saves the state while the permissions are still being read.
    const waits = { "local.get": 9 * SECOND, granted: 30 * SECOND };
    sim.onOperation = (name, phase) =>
      phase === "before" && name in waits && sim.sleep(waits[name]);
    await sim.start();
    await sim.advance(20 * SECOND);
    sim.onOperation = undefined;
    await sim.advance(HOUR);
    assert.deepEqual(sim.labels("x"), [...ENTERED, "deletion-request"]);
  });
});

describe("a deletion request", () => {
  const { telemetry } = setupWith();
  const moved = "https://moved.invalid/";
  /** The URLs that deletion requests are posted to from now on. */
  function requested(sim, reply = () => 204) {
    const urls = [];
    sim.reply = ([{ type }], url) => {
      if (type === "deletion-request") urls.push(url);
      return reply(url);
    };
    return urls;
  }

  const updates = {
    "sets send to false": { telemetry: { ...telemetry, send: false } },
    "drops telemetry": { telemetry: undefined },
  };
  for (const [change, shared] of Object.entries(updates)) {
    for (const [which, studies] of Object.entries({ kept: { x: studyWith() }, dropped: {} })) {
      it(`goes where the pings went after an update that ${change}, for a study that is ${which}`, async () => {
        const sim = await simulateAddon(studiesScript({ x: studyWith() }));
        await sim.update(studiesScript(studies, shared));
        await sim.restart();
        const urls = requested(sim);
        await sim.background.setConsent(false);
        await sim.advance(DAY);
        assert.deepEqual(urls, [telemetry.endpoint]);
      });
    }

    it(`that is queued survives an update that ${change}, and delays the uninstall`, async () => {
      const afterEnding = { uninstall: true };
      const sim = await simulate({ afterEnding });
      sim.reply = () => 503;
      await sim.study.setConsent(false);
      await sim.updateTo({ afterEnding, ...shared });
      await sim.advance(HOUR);
      sim.reply = () => 204;
      await sim.advance(HOUR);
      assert.deepEqual([sim.labels().at(-1), sim.installed], ["deletion-request", false]);
    });
  }

  it("goes through the transport function even after an update sets `send` to false", async () => {
    const types = [];
    const transport = (pings) => void types.push(pings.at(-1).type);
    const sim = await simulate({ telemetry: { transport } });
    await sim.updateTo({ telemetry: { transport, send: false } });
    await sim.study.setConsent(false);
    assert.deepEqual(types, ["shield-study", "deletion-request"]);
  });

  it("goes to both the old endpoint and the new one, and is retried only where it failed", async () => {
    const sim = await simulate();
    await sim.updateTo({ telemetry: { endpoint: moved } });
    let isDown = true;
    const urls = requested(sim, (url) => (isDown && url !== moved ? 503 : 204));
    await sim.study.setConsent(false);
    await sim.restart();
    isDown = false;
    await sim.advance(DAY);
    assert.deepEqual(urls, [telemetry.endpoint, moved, telemetry.endpoint]);
  });

  it("isn't made by a study that never sent anything", async () => {
    const sim = await simulate({ telemetry: { ...telemetry, send: false } });
    await sim.study.setConsent(false);
    await sim.advance(DAY);
    assert.equal(sim.requests, 0);
  });
});
