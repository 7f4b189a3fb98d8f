import assert from "node:assert/strict";
import { waitFor } from "webext-study/testing";
import { inBrowsers, inFirefox } from "../support/browsers.js";

const DAY = 86_400_000;
const alarms = () => browser.alarms.getAll();
const WHOLE_LIFE = ["enter", "installed", "expired", "exit"];

inBrowsers("expiry", (t) => {
  it("a study without `expire` never expires, and sets no alarm while idle", async () => {
    const info = await t.enrol();
    assert.equal(info.delayInMinutes, Number.MAX_SAFE_INTEGER / 60_000);
    await t.browser.setPrefs({ "shield.trial.firstRunTimestamp": "2001-01-01" });
    await t.browser.stopBackground();
    await t.act("setup");
    assert.equal((await t.report("ready", 2)).info.firstRunTimestamp, Date.parse("2001-01-01"));
    assert.deepEqual(await t.flushed(), ["enter", "installed"]);
    await waitFor("no alarm", async () => !(await t.browser.evaluate(alarms)).length);
  });

  it("a study expires while the browser is running, and not before its deadline", async () => {
    const info = await t.enrol(
      { expire: { days: 14 } },
      {},
      { prefs: { "shieldStudy.expireSeconds": " 5 " } },
    );
    assert.equal((await t.report("ended")).ending.endingName, "expired");
    const ping = await t.ping("expired");
    assert.ok(Date.parse(ping.creationDate) >= info.firstRunTimestamp + 5000);
    assert.equal(ping.payload.testing, true);
    assert.deepEqual(await t.act("sendTelemetry", { late: 1 }), { stored: false, reason: "ended" });
    assert.deepEqual(await t.flushed(), WHOLE_LIFE);
    assert.deepEqual(
      await t.browser.evaluate(() => browser.storage.local.get("shield.trial.firstRunTimestamp")),
      {},
    );
  });

  it("the deadline wakes a stopped background, even one that awaits something before setup()", async () => {
    await t.enrolLate({ expire: { days: 8000 / DAY } });
    await t.browser.stopBackground();
    await t.report("ended");
    assert.ok(t.reports("started").length > 1, "the background was started again");
    await t.ping("exit");
    assert.deepEqual(t.labels(), WHOLE_LIFE);
  });

  it("a study whose deadline passed while the browser was closed ends at the next start, without onReady", async () => {
    const { firstRunTimestamp } = await t.enrolLate({ expire: { days: 10_000 / DAY } });
    await t.browser.quit();
    assert.deepEqual(t.labels(), ["enter", "installed"]);
    await waitFor("the deadline", () => Date.now() > firstRunTimestamp + 10_000);
    await t.browser.start();
    await t.report("ended");
    assert.equal(t.reports("ready").length, 1);
    assert.equal((await t.act("setup")).delayInMinutes, 0);
    assert.deepEqual(await t.flushed(), WHOLE_LIFE);
  });

  it("a back-dated firstRunTimestamp pref expires the study, and the log shows how the deadline was computed", async () => {
    const { firstRunTimestamp } = await t.enrol({ expire: { days: 14 } });
    const pref = "shield.trial.firstRunTimestamp";
    assert.deepEqual(await t.browser.evaluate((key) => browser.storage.local.get(key), pref), {
      [pref]: firstRunTimestamp,
    });
    await t.browser.setPrefs({ [pref]: "1000", "shieldStudy.logLevel": "ALL" });
    await t.browser.restart();
    await t.report("ended");
    await t.logged(/first run 1000 \+ {"days":14} = deadline 1209601000/);
    assert.equal(t.reports("ready").length, 1);
  });
});

inFirefox("a long study", (t) => {
  it("doesn't expire early with just over 2^32 ms left, a delay that overflows Firefox's alarms", async () => {
    await t.enrol({ expire: { days: (2 ** 32 + 1500) / DAY } });
    await t.browser.evaluate(
      () =>
        new Promise((resolve) => {
          browser.alarms.onAlarm.addListener(({ name }) => name === "wrapped" && resolve());
          browser.alarms.create("wrapped", { when: Date.now() + 2 ** 32 + 2500 });
        }),
    );
    assert.equal((await t.act("getStudyInfo")).status, "running");
    const left =
      (await t.browser.evaluate(alarms)).find(({ name }) => name !== "wrapped").scheduledTime -
      Date.now();
    assert.ok(left > 3_400_000 && left <= 3_600_000, `the alarm is ${left} ms away`);
    assert.deepEqual(await t.flushed(), ["enter", "installed"]);
  });
});
