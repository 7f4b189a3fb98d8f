import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { BAD_SETUPS } from "../support/bad-setups.js";
import { buildAddon } from "../support/addons.js";
import { inBrowsers } from "../support/browsers.js";

const deleteDatabase = () =>
  new Promise((resolve) => {
    indexedDB.deleteDatabase("webext-study").onsuccess = () => resolve();
  });

inBrowsers("enrolment", (t) => {
  it("survives a restart, an update, a killed browser, and the loss of storage.local or IndexedDB", async () => {
    const expire = { days: 14 };
    const first = await t.enrol({ expire });
    const { clientId } = await t.ping("enter");
    const hash = createHash("sha256").update(`trial${clientId}`).digest().readUIntBE(0, 6);
    assert.equal(first.variation.name, "abc"[Math.floor((hash / 2 ** 48) * 3)]);
    assert.equal(first.isFirstRun, true);

    // The update gives this participant's branch no weight and closes enrolment. Neither may move
    // them.
    const weightedVariations = [..."abc"].map((name) => ({
      name,
      weight: name === first.variation.name ? 0 : 1,
    }));
    const update = buildAddon(t.name, {
      version: "2.0",
      data: t.setup({ expire, weightedVariations, allowEnroll: false }),
    });
    const thenWake = (fn) => async () => {
      await t.browser.evaluate(fn);
      await t.browser.stopBackground();
      await t.act("setup");
    };
    const upsets = {
      restart: () => t.browser.restart(),
      kill: () => t.browser.kill().then(() => t.browser.start()),
      update: () => t.browser.update(update),
      clear: thenWake(() => browser.storage.local.clear()),
      evict: thenWake(deleteDatabase),
    };
    for (const [upset, cause] of Object.entries(upsets)) {
      const starts = t.reports("ready").length;
      await cause();
      await t.report("ready", starts + 1);
      const info = await t.act("setup");
      assert.deepEqual(
        [info.status, info.variation.name, info.firstRunTimestamp, info.isFirstRun],
        ["running", first.variation.name, first.firstRunTimestamp, false],
        upset,
      );
      assert.ok(info.delayInMinutes < 14 * 1440 && info.delayInMinutes > 14 * 1440 - 5);
      await t.act("sendTelemetry", { upset });
      await t.flushed();
    }
    assert.equal(t.labels().join(), "enter,installed,data,data,data,data,storage-lost,data");
    assert.deepEqual(
      t.server.pings.map((ping) => [ping.clientId, ping.seq]),
      [0, 1, 2, 3, 4, 5, 1005, 1006].map((seq) => [clientId, seq]),
    );
    assert.equal(t.server.pings.at(-1).payload.addon_version, "2.0");
  });

  it("ends the study for a client that is ineligible on its first run", async () => {
    await t.launch({ data: t.setup({ allowEnroll: false }) });
    assert.equal((await t.report("ended")).ending.endingName, "ineligible");
    assert.deepEqual(await t.flushed(), ["enter", "ineligible", "exit"]);
    assert.deepEqual(t.reports("ready"), []);
  });

  it("happens once when a page creates the same study", async () => {
    const { variation } = await t.enrol();
    const info = await t.inPage((setup) => window.lib.createStudy(setup).setup(), t.setup());
    assert.deepEqual([info.variation, info.isFirstRun], [variation, false]);
    await t.inPage(() => window.lib.connect().sendTelemetry({ n: 1 }));
    assert.deepEqual(await t.flushed(), ["enter", "installed", "data"]);
  });

  it("rejects each bad setup with an error that names the field, and stores nothing", async () => {
    await t.launch({
      data: BAD_SETUPS.map(([setup]) => setup),
      background: ({ lib, actions, data }) => {
        actions.errors = () =>
          data.map((setup) => {
            try {
              lib.createStudy(setup).setup();
            } catch ({ code, message }) {
              return { code, message };
            }
          });
      },
    });
    const errors = await t.act("errors");
    for (const [index, [, expected]] of BAD_SETUPS.entries()) {
      assert.equal(errors[index].code, "bad-setup");
      assert.match(errors[index].message, expected);
    }
    const stored = await t.browser.evaluate(() =>
      Promise.all([browser.storage.local.get(), indexedDB.databases(), browser.alarms.getAll()]),
    );
    assert.deepEqual(stored, [{}, [], []]);
  });
});
