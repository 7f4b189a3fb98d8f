import assert from "node:assert/strict";
import { compactDecrypt, exportJWK, generateKeyPair } from "jose";
import { connect, connectStudies } from "webext-study";
import { encryption } from "webext-study/encryption";
import { surveys } from "webext-study/surveys";
import { waitFor } from "webext-study/testing";
import { fixture } from "../support/fixtures.js";
import {
  broken,
  countOperations,
  DAY,
  HOUR,
  MINUTE,
  replaceLocal,
  SECOND,
  simulate,
  simulateAddon,
  slow,
  START,
  studiesScript,
  studyWith,
} from "../support/simulated.js";

const url = "https://e.org/s?own=1";
const WEEK1 = { url, day: 7, reminders: 2, open: true };

/** Simulates a study with these surveys. `prompts` lists each prompt's name, attempt and day. */
async function withSurveys(list, { listener, plugins = [], ...setup } = {}, options) {
  const asking = surveys(list);
  const [prompts, given] = [[], []];
  let sim;
  asking.onDue.addListener((prompt) => {
    const day = +(((sim?.now ?? START) - START) / DAY).toFixed(2);
    prompts.push(`${prompt.name} ${prompt.attempt} on ${day}`);
    given.push(prompt);
    return listener?.(sim, prompt);
  });
  sim = await simulate({ expire: { days: 60 }, plugins: [asking, ...plugins], ...setup }, options);
  return Object.assign(sim, {
    prompts,
    given,
    tracked: () =>
      sim.pings.flatMap(({ payload: { data } }) =>
        data.event ? `${data.event} ${data.properties.survey}` : [],
      ),
    async awayUntil(day) {
      sim.kill();
      await sim.advance(START + day * DAY - sim.now);
      await sim.start();
    },
  });
}

describe("a survey", () => {
  it("is due on its day and for each reminder, with the background stopped", async () => {
    const sim = await withSurveys({ week1: { ...WEEK1, remindEveryDays: 2 } });
    for (let hour = 0; hour < 20 * 24; hour++) {
      sim.stopBackground();
      await sim.advance(HOUR);
    }
    assert.deepEqual(sim.prompts, ["week1 1 on 7", "week1 2 on 9", "week1 3 on 11"]);
    assert.deepEqual(sim.tracked(), Array(3).fill("survey-due week1"));
    assert.deepEqual(
      sim.openedUrls,
      sim.given.map((prompt) => prompt.url),
    );
    assert.ok(sim.wakes <= 20 * 24 + 10, `${sim.wakes} wakes`);
    assert.deepEqual(
      Object.keys(sim.local).filter((key) => key.includes("survey")),
      [],
    );
  });

  it("has the same query arguments as an ending's URL, and opens no tab without `open`", async () => {
    const sim = await withSurveys({ start: { url, day: 0 } }, { participantId: () => "p1" });
    await sim.advance(5 * DAY);
    const expected = await sim.study.fullSurveyUrl(url, "start");
    assert.match(expected, /own=1&shield=3&.*&participant=p1&.*fullreason=start$/);
    assert.deepEqual(
      [sim.given, sim.openedUrls],
      [[{ name: "start", url: expected, attempt: 1 }], []],
    );
  });

  const callers = {
    "the study": (sim) => sim.study,
    "a connection": () => connect(),
  };
  for (const [caller, reach] of Object.entries(callers)) {
    it(`stops its reminders when ${caller} completes it, and records the completion once`, async () => {
      const sim = await withSurveys({ week1: WEEK1 });
      await sim.advance(7.5 * DAY);
      await Promise.all([1, 2].map(() => reach(sim).completeSurvey("week1")));
      await sim.restart();
      await reach(sim).completeSurvey("week1");
      await sim.advance(10 * DAY);
      assert.deepEqual(sim.prompts, ["week1 1 on 7"]);
      assert.deepEqual(sim.tracked(), ["survey-due week1", "survey-completed week1"]);
      await assert.rejects(reach(sim).completeSurvey("week2"), {
        code: "bad-argument",
        message: /week1/,
      });
    });
  }

  it("is completed in each of several studies that has it", async () => {
    const plugins = [surveys({ week1: WEEK1 })];
    const studies = { x: studyWith({ plugins }), y: studyWith({ plugins }), z: studyWith() };
    const sim = await simulateAddon(studiesScript(studies));
    await connectStudies().completeSurvey("week1");
    await sim.advance(10 * DAY);
    assert.deepEqual(
      [["x", "y", "z"].map((name) => sim.labels(name).length), sim.openedUrls],
      [[3, 3, 2], []],
    );
  });

  it("opens no tab if its listener completes it", async () => {
    const listener = (sim, { name }) => sim.study.completeSurvey(name);
    const sim = await withSurveys({ week1: WEEK1 }, { listener });
    await sim.advance(10 * DAY);
    assert.deepEqual([sim.prompts.length, sim.tracked().length, sim.openedUrls], [1, 2, []]);
  });

  it("opens in spite of a listener that hangs", async () => {
    const sim = await withSurveys({ week1: WEEK1 }, { listener: () => new Promise(() => {}) });
    await sim.advance(7 * DAY + 11 * SECOND);
    assert.deepEqual([sim.prompts.length, sim.openedUrls.length], [1, 1]);
  });

  it("prompts only for the latest survey that is due, after the browser was closed for weeks", async () => {
    const sim = await withSurveys({
      week1: WEEK1,
      week3: { ...WEEK1, day: 21 },
      week2: { ...WEEK1, day: 14 },
      last: { url, day: 50 },
    });
    await sim.awayUntil(40);
    await sim.advance(15 * DAY);
    assert.deepEqual(sim.prompts, ["week3 1 on 40", "last 1 on 50"]);
    assert.deepEqual([sim.tracked().length, sim.openedUrls.length], [2, 1]);
  });

  it("continues its remaining reminders after a late prompt, but not immediately", async () => {
    const sim = await withSurveys({ week1: WEEK1 });
    await sim.awayUntil(8.9);
    await sim.advance(10 * DAY);
    assert.deepEqual(sim.prompts, ["week1 1 on 8.9", "week1 2 on 9.4"]);
  });

  it("is prompted along with another survey that fell due on the same day", async () => {
    const sim = await withSurveys({ mood: { url, day: 1 }, sleep: { url, day: 1.2 } });
    await sim.awayUntil(1.5);
    assert.deepEqual(sim.prompts, ["mood 1 on 1.5", "sleep 1 on 1.5"]);
  });

  it("isn't prompted during a pause, and is prompted once after it", async () => {
    const sim = await withSurveys({ week1: WEEK1 });
    await sim.study.setPaused(true);
    await sim.advance(20 * DAY);
    assert.deepEqual([sim.prompts, sim.openedUrls], [[], []]);
    await sim.study.setPaused(false);
    await sim.advance(10 * DAY);
    assert.deepEqual(sim.prompts, ["week1 1 on 20"]);
  });

  it("that is completed during a pause gets no reminder, and records no completion event", async () => {
    const sim = await withSurveys({ week1: WEEK1 });
    await sim.advance(7.1 * DAY);
    await sim.study.setPaused(true);
    await sim.study.completeSurvey("week1");
    await sim.study.setPaused(false);
    await sim.advance(10 * DAY);
    assert.deepEqual([sim.prompts.length, sim.tracked()], [1, ["survey-due week1"]]);
  });

  const ends = {
    "an ending": (sim) => sim.study.endStudy("expired"),
    "a withdrawal": (sim) => sim.study.setConsent(false),
    "a deadline that passed while the browser was closed": (sim) => sim.awayUntil(61),
  };
  for (const [end, bring] of Object.entries(ends)) {
    it(`isn't prompted after ${end}`, async () => {
      const sim = await withSurveys({ week1: WEEK1 });
      await bring(sim);
      await sim.advance(20 * DAY);
      await sim.study.completeSurvey("week1");
      assert.deepEqual([sim.prompts, sim.openedUrls, sim.tracked()], [[], [], []]);
    });
  }

  it("opens no tab if the participant withdraws during its listener", async () => {
    const sim = await withSurveys(
      { week1: WEEK1 },
      { listener: (sim) => sim.study.setConsent(false) },
    );
    await sim.advance(10 * DAY);
    assert.deepEqual([sim.prompts.length, sim.openedUrls], [1, []]);
  });

  it("has its events encrypted if the study uses encryption", async () => {
    const keys = await generateKeyPair("ECDH-ES");
    const plugins = [encryption({ publicKey: await exportJWK(keys.publicKey) })];
    const sim = await withSurveys({ start: { url, day: 0 } }, { plugins });
    await waitFor("the prompt", () => sim.prompts.length);
    await sim.study.flush();
    const { plaintext } = await compactDecrypt(sim.pings.at(-1).payload.data.jwe, keys.privateKey);
    assert.deepEqual(JSON.parse(Buffer.from(plaintext)), {
      event: "survey-due",
      properties: { survey: "start" },
    });
  });

  const bad = [
    [{ s: { url: "javascript:1", day: 1 } }, /surveys.s.url must be an http/],
    [{ s: { url } }, /surveys.s.day must be a number/],
    [{ s: { url, day: 1, reminders: 1.5 } }, /reminders must be a whole number/],
    [{ s: { url, day: 1, remindEveryDays: 0 } }, /remindEveryDays must be a number above 0/],
    [{ s: { url, day: 1, days: 2 } }, /surveys.s.days is unknown/],
    [{ s: null }, /surveys.s must be an object/],
  ];
  it("with a bad setup is refused, with the field's path", () => {
    for (const [list, message] of bad)
      assert.throws(() => surveys(list), { code: "bad-setup", message });
  });

  it("causes a warning if the study will have expired by the survey's day", async () => {
    const sim = await withSurveys({ end: { url, day: 14 } }, { expire: { days: 14 } });
    assert.match(sim.logs.join(), /warn: the survey "end" is due on day 14/);
  });
});

describe("surveys with the same name in two studies", () => {
  async function inTwoStudies() {
    const asked = [];
    function asking(name, day) {
      const plugin = surveys({ week1: { url, day } });
      plugin.onDue.addListener(() => asked.push(name));
      return studyWith({ plugins: [plugin] });
    }
    const studies = { early: asking("early", 1), late: asking("late", 5) };
    return { sim: await simulateAddon(studiesScript(studies)), asked };
  }

  it("are completed only in the study where the survey is already due", async () => {
    const { sim, asked } = await inTwoStudies();
    await sim.advance(2 * DAY);
    await sim.background.completeSurvey("week1");
    await sim.advance(5 * DAY);
    assert.deepEqual(asked, ["early", "late"]);
  });

  it("are both completed if neither is due yet", async () => {
    const { sim, asked } = await inTwoStudies();
    await sim.background.completeSurvey("week1");
    await sim.advance(7 * DAY);
    assert.deepEqual(asked, []);
  });
});

describe("a survey's prompt, when things fail", () => {
  const ONCE = { week1: { url, day: 1, open: true } };

  for (const crash of ["kill", "stopBackground"]) {
    it(`opens one tab and records one event after a ${crash === "kill" ? "browser crash" : "background stop"} at any step`, async () => {
      for (let step = 0; ; step++) {
        // A stopped simulated background runs on until its next operation, so drop its prompts.
        let isDead = false;
        const sim = await withSurveys(ONCE, { listener: () => isDead && sim.given.pop() });
        await sim.advance(DAY - SECOND);
        let left = step;
        // Whether the crash fell between calling the listeners and saving that they were called.
        let diedTelling = false;
        sim.onOperation = () => {
          isDead = !left--;
          if (!isDead) return;
          const { marks } = sim.database().values["webext-study.state"].studies[0];
          diedTelling = sim.given.length && !marks["survey.told.week1"];
          sim[crash]();
        };
        await sim.advance(5 * SECOND);
        [sim.onOperation, isDead] = [undefined, false];
        if (!sim.running) await sim.start();
        await sim.advance(2 * MINUTE);
        assert.deepEqual(
          [step, sim.openedUrls.length, sim.tracked()],
          [step, 1, ["survey-due week1"]],
        );
        assert.deepEqual([...new Set(sim.given.map(({ attempt }) => attempt))], [1]);
        assert.ok(sim.given.length <= (diedTelling ? 2 : 1), `told again after step ${step}`);
        if (left >= 0) return assert.ok(step > 20);
      }
    });
  }

  const harms = {
    "a cleared storage.local": (sim) => replaceLocal(sim),
    "a lost database": (sim) => sim.loseDatabase(),
    "an old database": (sim, old) => sim.restoreDatabase(old.database),
    "an old storage.local, and a slow database"(sim, old) {
      replaceLocal(sim, old.local);
      sim.onOperation = slow(sim, "store", 9 * SECOND);
    },
  };
  for (const [harm, inflict] of Object.entries(harms)) {
    it(`isn't repeated after ${harm}`, async () => {
      const sim = await withSurveys(ONCE);
      const old = { local: structuredClone(sim.local), database: sim.database() };
      await sim.advance(DAY + MINUTE);
      inflict(sim, old);
      await sim.restart();
      await sim.advance(MINUTE);
      sim.onOperation = undefined;
      await sim.advance(DAY);
      assert.deepEqual(
        [sim.prompts.length, sim.openedUrls.length, sim.tracked().length],
        [1, 1, 1],
      );
    });
  }

  it("appears while the database is failing, and its events are sent once the database recovers", async () => {
    const sim = await withSurveys(ONCE);
    sim.onOperation = broken("store", "fails");
    await sim.advance(DAY + MINUTE);
    await sim.study.completeSurvey("week1");
    assert.deepEqual([sim.prompts, sim.openedUrls.length], [["week1 1 on 1"], 1]);
    await sim.advance(HOUR);
    sim.onOperation = undefined;
    await sim.advance(2 * HOUR);
    assert.deepEqual(sim.tracked(), ["survey-due week1", "survey-completed week1"]);
  });

  it("resumes from a stored fixture with its pause, participant id and reminder count", async () => {
    const list = { first: { url, day: 1, reminders: 9, open: true }, week1: WEEK1 };
    const sim = await withSurveys(list, {}, { ...fixture("paused-2"), now: START + 7.5 * DAY });
    await sim.advance(DAY);
    assert.deepEqual([sim.prompts, sim.requests], [[], 0]);
    await sim.study.setPaused(false);
    await sim.advance(5 * DAY);
    assert.deepEqual(sim.prompts, ["week1 2 on 8.5", "week1 3 on 9"]);
    assert.match(sim.openedUrls[0], /participant=panel-17/);
  });

  it("retries a tab that the browser refuses to open, with back-off, and calls the listeners once", async () => {
    const sim = await withSurveys(ONCE);
    sim.onOperation = (name) => assert.notEqual(name, "openUrl");
    await sim.advance(1.5 * DAY);
    assert.ok(sim.logs.length < 40, `${sim.logs.length} tries`);
    const counts = countOperations(sim);
    await sim.advance(2 * HOUR);
    assert.deepEqual([sim.prompts.length, counts.openUrl, sim.openedUrls.length], [1, 1, 1]);
  });
});

describe("the surveys plug-in, given to a classic script from an earlier release,", () => {
  it("is refused, with an error that says to copy the script again", () =>
    assert.throws(() => surveys({})({ rules: () => ({}) }), {
      code: "bad-setup",
      message: /browser-study\.js .*copy it again/,
    }));
});
