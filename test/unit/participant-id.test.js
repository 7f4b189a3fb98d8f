import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { createStudy } from "webext-study";
import { loopScript, simulateLoop, tabsStudy } from "../support/config-studies.js";
import {
  DAY,
  HOUR,
  MINUTE,
  SECOND,
  setupWith,
  simulate,
  simulateAddon,
  START,
  studiesScript,
  studyWith,
} from "../support/simulated.js";

const installed = (sim) => sim.pings.find(({ weights }) => weights);
const argsOf = (url) => Object.fromEntries(new URL(url).searchParams);
const withUrls = {
  endings: Object.fromEntries(
    ["expired", "ineligible", "user-disable", "individual-opt-out"].map((name) => [
      name,
      { baseUrls: ["https://e.org/?own=1#top"] },
    ]),
  ),
  afterEnding: { openUrls: true },
};

describe("participantId", () => {
  it("decides the branch, on every device, by the hash of the study's name and the id", async () => {
    for (const id of ["p1", "p2", "p3", "p4", "p5", "p6"]) {
      const expected = createHash("sha256").update(`trial${id}`).digest()[0] < 128 ? "a" : "b";
      for (const seed of [1, 2, 3]) {
        const sim = await simulate({ participantId: async () => id }, { seed });
        assert.equal((await sim.study.getVariation()).name, expected);
      }
    }
  });

  it("is sent only in the `installed` ping, and is added, escaped, to every survey URL", async () => {
    const id = "a&b=c #'é+%";
    const sim = await simulate({ participantId: () => ` ${id}\n`, ...withUrls });
    const urls = [sim.uninstallUrl, await sim.study.fullSurveyUrl("https://e.org/", "why")];
    await sim.study.track("click");
    await sim.advance(15 * DAY);
    assert.deepEqual(
      [...urls, ...sim.openedUrls].map((url) => argsOf(url).participant),
      [id, id, id],
    );
    assert.deepEqual(
      sim.pings.filter((ping) => "participantId" in ping),
      [installed(sim)],
    );
    assert.equal(installed(sim).participantId, id);
  });

  it("is added to the `ineligible` ending's URL, so a panel can tell who was ineligible", async () => {
    const sim = await simulate({ participantId: () => 42, allowEnroll: false, ...withUrls });
    assert.equal(argsOf(sim.openedUrls[0]).participant, "42");
  });

  for (const nothing of [undefined, null, "", " "]) {
    it(`keeps the study pending while it gives ${JSON.stringify(nothing)}`, async () => {
      const allowEnroll = () => assert.fail("asked");
      const sim = await simulate({ participantId: () => nothing, allowEnroll });
      await sim.advance(DAY);
      const { status } = await sim.study.getStudyInfo();
      assert.deepEqual([status, sim.requests, sim.logs], ["pending", 0, []]);
    });
  }

  const occasions = {
    start: (sim) => sim.restart(),
    setConsent: (sim) => sim.study.setConsent(true),
  };
  for (const [occasion, bring] of Object.entries(occasions)) {
    it(`is called again at each ${occasion} until it gives an id`, async () => {
      const account = {};
      const sim = await simulate({ participantId: () => account.id });
      await bring(sim);
      account.id = "p1";
      await bring(sim);
      await sim.advance(0);
      assert.deepEqual([installed(sim).participantId, sim.events], ["p1", ["ready"]]);
    });
  }

  it("isn't called without consent", async () => {
    const sim = await simulate({ consent: "required", participantId: () => assert.fail("asked") });
    assert.doesNotMatch(sim.logs.join(), /participantId/);
  });

  const troubles = [
    ["throws", () => assert.fail("no account"), /no account/],
    ["rejects", () => Promise.reject(new Error("no account")), /no account/],
    ["hangs", () => new Promise(() => {}), /takes too long/],
    ["gives an object", () => ({ id: 1 }), /200 characters/],
    ["gives more than 200 characters", () => "x".repeat(201), /200 characters/],
    ["gives a lone surrogate", () => "\ud800", /200 characters/],
    ["gives an unsafe integer", () => 2 ** 60, /whole number/],
  ];
  for (const [trouble, participantId, why] of troubles) {
    it(`leaves the study pending, with a warning, when it ${trouble}`, async () => {
      const sim = await simulate({ participantId, expire: { date: START + HOUR } });
      await sim.advance(6 * SECOND);
      assert.deepEqual([(await sim.study.setup()).status, sim.requests], ["pending", 0]);
      assert.match(sim.logs[0], /^warn: pending: participantId failed/);
      assert.match(sim.logs[0], why);
      await sim.advance(2 * HOUR);
      assert.deepEqual(sim.events, ["expired"]);
    });
  }

  it("doesn't delay setConsent(false) while it hangs", async () => {
    const sim = await simulate({ participantId: () => new Promise(() => {}) });
    assert.equal((await sim.study.setConsent(false)).status, "ended");
  });

  it("lets the study enrol as soon as it resolves, even after 20 s", async () => {
    let sim;
    const participantId = () => sim.sleep(20 * SECOND).then(() => "p1");
    sim = await simulate({ participantId: () => null });
    await sim.updateTo({ participantId });
    await sim.advance(21 * SECOND);
    assert.equal(installed(sim).participantId, "p1");
  });

  it("affects only later studies when it is added, changed or removed, and no existing participant", async () => {
    const version = (participantId, ...names) =>
      studiesScript(Object.fromEntries(names.map((name) => [name, studyWith()])), {
        participantId,
      });
    const sim = await simulateAddon(version(undefined, "x"));
    await sim.update(version(() => "p1", "x", "y"));
    const standing = (name) => sim.background.study(name).fullSurveyUrl("https://e.org/", "why");
    const both = async () =>
      (await Promise.all(["x", "y"].map(standing)))
        .map(argsOf)
        .map((args) => [args.variation, args.participant]);
    const before = await both();
    assert.deepEqual(
      before.map(([, id]) => id),
      [undefined, "p1"],
    );
    for (const next of ["p2", "p3", "p4", null]) {
      await sim.update(version(() => next, "x", "y", "z"));
      assert.deepEqual(await both(), before);
    }
    assert.equal(sim.pingsOf("z")[1].participantId, "p2");
  });

  it("is also required by, and reported for, a study that the config starts", async () => {
    const account = {};
    const script = loopScript({}, { participantId: () => account.id });
    const sim = await simulateLoop(script, { studies: { tabs: tabsStudy() } });
    assert.equal(await sim.flags.get("maxTabs"), 20);
    account.id = "p1";
    await sim.research.setConsent(true);
    await sim.advance(0);
    assert.deepEqual([await sim.flags.get("maxTabs"), installed(sim).participantId], [50, "p1"]);
  });

  const ways = {
    "a withdrawal": (sim) => sim.study.setConsent(false),
    async "a withdrawal after the ending"(sim) {
      await sim.study.endStudy("expired");
      sim.openedUrls.length = 0;
      await sim.study.setConsent(false);
    },
    retirement: (sim) => sim.update(studiesScript({})),
  };
  for (const [way, go] of Object.entries(ways)) {
    it(`is in no store and no URL after ${way}`, async () => {
      const sim = await simulate({ participantId: () => "secret'&id", ...withUrls });
      await go(sim);
      await sim.advance(MINUTE);
      const left = [sim.local, sim.database(), sim.openedUrls, sim.uninstallUrl];
      assert.doesNotMatch(JSON.stringify(left), /secret|participant/);
    });
  }

  it("must be a function", () =>
    assert.throws(() => createStudy(setupWith({ participantId: "p1" })), {
      code: "bad-setup",
      message: /setup.participantId must be a function/,
    }));
});
