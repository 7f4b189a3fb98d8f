import assert from "node:assert/strict";
import { waitFor } from "webext-study/testing";
import { inBrowsers, inFirefox } from "../support/browsers.js";

const surveys = (t) => ({
  endings: {
    done: { baseUrls: [`${t.server.origin}/done?own=1#top`], category: "ended-positive" },
    expired: { baseUrls: [`${t.server.origin}/expired`] },
    "user-disable": { baseUrls: [`${t.server.origin}/left`] },
  },
  afterEnding: { openUrls: true, uninstall: true },
});

inBrowsers("endings", (t) => {
  it("when the background, a page and the alarm race to end a study, one ending wins and survives a restart", async () => {
    const { firstRunTimestamp } = await t.enrolLate({
      expire: { days: 3 / 86_400 },
      endings: { mine: {}, yours: {} },
    });
    const names = await t.inPage(async (deadline) => {
      await new Promise((resolve) => setTimeout(resolve, deadline - Date.now() - 3));
      const endings = await Promise.all([
        window.lib.connect().endStudy("yours"),
        browser.runtime
          .sendMessage({ action: "endStudy", args: ["mine"] })
          .then(({ value }) => value),
      ]);
      return endings.map((ending) => ending.endingName);
    }, firstRunTimestamp + 3000);
    const { endingName } = (await t.report("ended")).ending;
    assert.deepEqual(names, [endingName, endingName]);
    await t.act("setup");
    await t.flushed();

    await t.browser.restart();
    const info = await t.act("setup");
    assert.deepEqual([info.status, info.ending.endingName], ["ended", endingName]);
    assert.deepEqual(await t.flushed(), ["enter", "installed", endingName, "exit"]);
    assert.deepEqual([t.reports("ready").length, t.reports("ended").length], [1, 1]);
  });

  it("an ending opens its survey once, uninstalls only after its pings are delivered, and doesn't open the uninstall URL", async () => {
    const { variation } = await t.enrol(surveys(t));
    t.server.reply = () => "reset";
    await t.act("sendTelemetry", { n: 1 });
    await t.act("endStudy", "done");
    const { url } = await t.visit("/done");
    assert.match(
      url,
      new RegExp(
        `^/done\\?own=1&shield=3&study=trial&variation=${variation.name}&.*&reason=ended-positive&fullreason=done$`,
      ),
    );
    assert.equal(await t.browser.isInstalled(), true);

    t.server.reply = () => 204;
    await t.uninstalled();
    assert.deepEqual(t.labels(), ["enter", "installed", "data", "done", "exit"]);
    await t.browser.open(`${t.server.origin}/afterwards`);
    assert.deepEqual(t.visits(), ["/done", "/afterwards"]);
    await t.browser.restart();
    assert.equal(await t.browser.isInstalled(), false);
  });

  it("removing the add-on opens the user-disable survey", async () => {
    await t.enrol(surveys(t));
    await t.browser.remove();
    assert.match(
      (await t.visit("/left")).url,
      new RegExp(`who=${t.server.pings[0].clientId}&testing=0&reason=user-disable`),
    );
  });

  it("an ending finishes at the next start if the background dies in an onEndStudy listener", async () => {
    await t.launch({
      data: t.setup(surveys(t)),
      background: ({ lib, api, data }) => {
        const study = lib.createStudy(data);
        study.onEndStudy.addListener(async () => {
          if ((await api.storage.local.get("hung")).hung) return;
          await api.storage.local.set({ hung: true });
          await fetch(new URL("/hanging", data.telemetry.endpoint));
          await new Promise(() => {});
        });
        study.setup().then(() => study.endStudy("done"));
      },
    });
    await t.visit("/hanging");
    await t.browser.stopBackground();
    await t.browser.restart();
    await t.uninstalled();
    await t.visit("/done");
    assert.deepEqual(t.visits(), ["/hanging", "/done"]);
    assert.deepEqual(t.labels(), ["enter", "installed", "done", "exit"]);
  });

  it("ending one study leaves the other running, and the uninstall URL becomes the other's", async () => {
    await t.launch({
      data: ["first", "second"].map((activeExperimentName) =>
        t.setup({ activeExperimentName, ...surveys(t) }),
      ),
      background: ({ lib, data }) => data.forEach((setup) => lib.createStudy(setup).setup()),
    });
    await waitFor("both to enrol", () => t.server.pings.length === 4);
    await assert.rejects(
      t.inPage(() => window.lib.connect().getStudyInfo()),
      /one of \["first","second"\]/,
    );
    await t.inPage(() => window.lib.connect("first").endStudy("done"));
    await t.inPage(async () => {
      await window.lib.connect("second").sendTelemetry({ n: 1 });
      await window.lib.connect("second").flush();
    });
    await t.ping("exit");
    assert.deepEqual(t.labels("first"), ["enter", "installed", "done", "exit"]);
    assert.deepEqual(t.labels("second"), ["enter", "installed", "data"]);
    assert.equal(new Set(t.server.pings.map((ping) => ping.clientId)).size, 1);
    await t.browser.remove();
    assert.match((await t.visit("/left")).url, /study=second/);
  });
});

inFirefox("manifest V2", (t) => {
  for (const persistent of [true, false]) {
    it(`runs a study from enrolment to uninstall, with persistent: ${persistent}`, async () => {
      const manifest = { background: { scripts: ["lib.js", "background.js"], persistent } };
      await t.enrolLate({ ...surveys(t), expire: { days: 10 / 86_400 } }, { mv: 2, manifest });
      assert.equal((await t.inPage(() => window.lib.connect().getStudyInfo())).status, "running");
      if (!persistent) await t.browser.stopBackground();
      await t.uninstalled();
      await t.visit("/expired");
      assert.deepEqual(t.labels(), ["enter", "installed", "expired", "exit"]);
      assert.deepEqual(t.visits(), ["/expired"]);
    });
  }
});
