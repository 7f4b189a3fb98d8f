import assert from "node:assert/strict";
import { parseTime } from "../../build/node/data/usual-time.js";
import { DAY, HOUR, simulate, START } from "../support/simulated.js";

const YEAR = 365 * DAY;
const closing = (date, more) => ({
  expire: { days: 14, date },
  endings: { expired: { baseUrls: ["https://e.org/"] } },
  afterEnding: { openUrls: true, uninstall: true },
  ...more,
});
const outcome = (sim) => [sim.events, sim.requests, sim.openedUrls, sim.installed];
const SILENT_END = [["expired"], 0, [], false];

describe("a study's calendar", () => {
  it("lets nobody join after its date", async () =>
    assert.deepEqual(outcome(await simulate(closing(START - 1))), SILENT_END));

  it("reads a time with no zone as UTC, wherever the participant is", async () => {
    const { TZ } = process.env;
    process.env.TZ = "Pacific/Auckland";
    try {
      for (const time of ["T12:00", " 12:00", "t12:00:00.000 ", " 12:00 PM", "T14:00+02:00"]) {
        const date = `2027-01-01${time}`;
        const sim = await simulate({ expire: { date } });
        assert.equal((await sim.study.getStudyInfo()).delayInMinutes, 12 * 60, date);
        assert.equal(parseTime(date), START + 12 * HOUR, date);
      }
      const prefs = { "shield.trial.firstRunTimestamp": "2026-12-31T23:00" };
      const { study } = await simulate({}, { prefs });
      assert.equal((await study.getStudyInfo()).firstRunTimestamp, START - HOUR);
    } finally {
      if (TZ === undefined) delete process.env.TZ;
      else process.env.TZ = TZ;
    }
  });

  it("leaves QA's forced expiry its pings", async () => {
    const sim = await simulate(closing(START - 1, { testing: { expired: true } }));
    assert.deepEqual(sim.labels(), ["enter", "expired", "exit"]);
  });

  it("ends a study that is still pending on its date", async () => {
    const sim = await simulate(closing(START + 3 * DAY, { consent: "required" }));
    await sim.advance(3 * DAY - 1);
    assert.deepEqual(sim.events, []);
    await sim.advance(1);
    assert.deepEqual(outcome(sim), SILENT_END);
  });

  it("ends it at the deadline of a version 5 participant who lacks the grant", async () => {
    const prefs = { "shield.trial.firstRunTimestamp": START - 13 * DAY };
    const sim = await simulate(closing(), { prefs, dataCollection: false });
    await sim.advance(DAY);
    assert.deepEqual(outcome(sim), SILENT_END);
  });

  it("starts at enrolment, whatever the clock read before", async () => {
    const sim = await simulate({ consent: "required" });
    sim.setClock(START + 10 * YEAR);
    await sim.restart();
    sim.setClock(START + DAY);
    const { firstRunTimestamp, delayInMinutes } = await sim.study.setConsent(true);
    assert.deepEqual([firstRunTimestamp, delayInMinutes], [START + DAY, 14 * 1440]);
  });

  it("takes no leap from a clock that was a day ahead, fell to 2010 and was put right", async () => {
    const sim = await simulate();
    for (const now of [START + DAY, START + HOUR, Date.parse("2010-01-01"), START + 2 * HOUR]) {
      sim.setClock(now);
      await sim.restart();
    }
    assert.equal((await sim.study.getStudyInfo()).delayInMinutes, 13 * 1440);
  });
});
