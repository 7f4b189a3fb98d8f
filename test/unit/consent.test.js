import assert from "node:assert/strict";
import { decideConsent, OWN_SCREEN } from "../../build/core/study/consent.js";
import {
  DAY,
  HOUR,
  simulate,
  simulateAddon,
  singlesScript,
  studiesScript,
  studyWith,
} from "../support/simulated.js";

const ENTERED = ["enter", "installed"];
const surveys = {
  endings: Object.fromEntries(
    ["expired", "user-disable", "individual-opt-out"].map((name) => [
      name,
      { baseUrls: ["https://e.org/"] },
    ]),
  ),
  afterEnding: { openUrls: true },
};

describe("the consent decision", () => {
  const sources = {
    hasWithdrawn: [false, true],
    hasEntered: [false, true],
    answer: ["unasked", "yes", "no"],
    isRequired: [false, true],
    isPrivate: [false, true],
    isPaused: [false, true],
    category: ["absent", "on", "never", "revoked"],
    bridge: ["absent", "on", "never", "revoked"],
    cantAsk: [false, true],
  };
  const off = ["never", "revoked"];
  /** The first matching row gives the expected decision. */
  const table = [
    [{ hasWithdrawn: true }, "withdraw"],
    [{ hasEntered: true, answer: "no" }, "withdraw"],
    [{ hasEntered: true, category: "revoked" }, "withdraw"],
    [{ hasEntered: true, bridge: "revoked" }, "withdraw"],
    [{ hasEntered: true, category: "never" }, "hold"],
    [{ hasEntered: true, bridge: "never" }, "hold"],
    [{ hasEntered: true, isPrivate: true }, "hold"],
    [{ hasEntered: true, isPaused: true }, "hold"],
    [{ hasEntered: true, cantAsk: true, answer: "unasked" }, "hold"],
    [{ hasEntered: true }, "collect"],
    [{ answer: "no" }, "wait"],
    [{ answer: "unasked", isRequired: true }, "wait"],
    [{ answer: "unasked", cantAsk: true }, "wait"],
    [{ category: off }, "wait"],
    [{ bridge: off }, "wait"],
    [{ isPrivate: true }, "wait"],
    [{ isPaused: true }, "wait"],
    [{}, "collect"],
  ];

  it("matches the expected table for every combination of its inputs", () => {
    const cases = Object.entries(sources).reduce(
      (all, [key, values]) =>
        all.flatMap((one) => values.map((value) => ({ ...one, [key]: value }))),
      [{}],
    );
    assert.equal(cases.length, 3072);
    for (const each of cases) {
      const [, expected] = table.find(([row]) =>
        Object.entries(row).every(([key, value]) => [value].flat().includes(each[key])),
      );
      const present = ["category", "bridge"].filter((name) => each[name] !== "absent");
      const grants = Object.fromEntries(present.map((name) => [name, each[name] === "on"]));
      if (each.cantAsk) grants[OWN_SCREEN] = false;
      const seen = present.filter((name) => each[name] !== "never");
      assert.equal(decideConsent({ ...each, grants, seen }), expected, JSON.stringify(each));
    }
  });
});

describe("a participant who lacks a newly required data-collection permission", () => {
  async function held() {
    const sim = await simulate(surveys, { dataCollection: null });
    await sim.study.sendTelemetry({ n: 1 });
    await sim.setDataCollection(false);
    await sim.restart();
    return sim;
  }

  it("is on hold: nothing is recorded, sent or deleted until the permission is granted", async () => {
    const sim = await held();
    assert.deepEqual(await sim.study.sendTelemetry({ n: 2 }), { stored: false, reason: "on-hold" });
    assert.deepEqual(await sim.study.getDataPermissions(), {
      granted: false,
      waitingFor: "browser",
      paused: false,
    });
    assert.equal(await sim.study.fullSurveyUrl("https://e.org/", "why"), "https://e.org/");
    await sim.study.flush();
    await sim.advance(DAY);
    assert.deepEqual([sim.requests, sim.uninstallUrl, sim.events], [1, "", ["ready", "ready"]]);
    await sim.setDataCollection(true);
    assert.deepEqual([sim.labels(), !!sim.uninstallUrl], [[...ENTERED, "data"], true]);
    await sim.setDataCollection(false);
    assert.equal(sim.labels().at(-1), "deletion-request");
  });

  it("still has the study expire at its deadline, with no ping and no survey", async () => {
    const sim = await held();
    await sim.advance(14 * DAY);
    assert.deepEqual([sim.events.at(-1), sim.requests, sim.openedUrls], ["expired", 1, []]);
  });

  it("can still withdraw", async () => {
    const sim = await held();
    await sim.study.setConsent(false);
    assert.deepEqual(sim.labels(), [...ENTERED, "deletion-request"]);
  });
});

describe("dataCollection", () => {
  it("keeps a study pending until its category is granted; revoking it withdraws only that study", async () => {
    const base = "technicalAndInteraction";
    const sim = await simulateAddon(
      studiesScript({ plain: studyWith(), search: studyWith({ dataCollection: ["searchTerms"] }) }),
      { dataCollection: [base] },
    );
    assert.deepEqual([sim.labels("plain"), sim.labels("search")], [ENTERED, []]);
    await sim.setDataCollection([base, "searchTerms"]);
    await sim.setDataCollection([base]);
    assert.deepEqual(
      [sim.labels("plain"), sim.labels("search")],
      [ENTERED, [...ENTERED, "deletion-request"]],
    );
  });
});

describe("a withdrawal", () => {
  it("opens the opt-out survey without the client id, and adds no arguments to later survey URLs", async () => {
    const sim = await simulate(surveys);
    await sim.study.setConsent(false);
    assert.match(sim.openedUrls.join(), /^https:..e.org\S*&who=&\S*opt-out$/);
    assert.equal(await sim.study.fullSurveyUrl("https://e.org/", "why"), "https://e.org/");
  });

  it("happens even if the permission is granted again before the background sees the revocation", async () => {
    const sim = await simulate();
    await Promise.all([sim.setDataCollection(false), sim.setDataCollection(true)]);
    assert.deepEqual(sim.labels(), [...ENTERED, "deletion-request"]);
  });

  it("delays the uninstall until the deletion request is sent, even for a study that ended days ago", async () => {
    const afterEnding = { uninstall: true };
    const sim = await simulateAddon(
      singlesScript({ early: { afterEnding }, late: { afterEnding } }),
    );
    await sim.background.early.endStudy("expired");
    await sim.advance(2 * DAY);
    sim.reply = ([{ payload }]) => (payload.study_name === "early" ? 503 : 204);
    await sim.setDataCollection(false);
    await sim.advance(DAY - 2 * HOUR);
    assert.equal(sim.installed, true);
    sim.reply = () => 204;
    await sim.advance(HOUR + 1);
    assert.deepEqual([sim.labels("early").at(-1), sim.installed], ["deletion-request", false]);
  });
});
