// The library inside an add-on that has its own storage, alarms, ports and uninstall URL.
import assert from "node:assert/strict";
import { waitFor } from "webext-study/testing";
import { buildAddon } from "../support/addons.js";
import { inBrowsers, inFirefox } from "../support/browsers.js";

/** A background that sends a ping for each storage change, and records the events it receives. */
function host({ lib, api, actions, data: { setup, goodbye } }) {
  const heard = { changes: [], alarms: [], ports: [] };
  const study = lib.createStudy(setup);
  api.runtime.setUninstallURL(goodbye);
  api.storage.onChanged.addListener((changes) => {
    heard.changes.push(...Object.keys(changes));
    if (actions.isReady) study.sendTelemetry({ changed: Object.keys(changes).join() });
  });
  api.alarms.onAlarm.addListener(({ name }) => heard.alarms.push(name));
  api.runtime.onConnect.addListener((port) => {
    if (lib.belongsToStudy(port.name)) return;
    heard.ports.push(port.name);
    port.postMessage("hello");
  });
  Object.assign(actions, study, {
    heard: () => heard,
    listen() {
      actions.isReady = true;
      heard.changes = [];
    },
  });
  study.setup();
}

function versioned({ lib, actions, data }) {
  const research = lib.createStudies(data);
  Object.assign(actions, research);
  actions.send = (name) => research.study(name).sendTelemetry({});
  research.setup();
}

inBrowsers("an add-on with features of its own besides the study", (t) => {
  it("sees only its own storage changes, alarms and ports, and keeps its uninstall URL", async () => {
    const endings = { "user-disable": { baseUrls: [`${t.server.origin}/left`] } };
    const setup = t.setup({ expire: { days: 14 }, endings });
    await t.launch({ background: host, data: { setup, goodbye: `${t.server.origin}/goodbye` } });
    await t.ping("installed");
    await t.flushed();
    await t.act("listen");
    const notes = await t.inPage(async () => {
      const { belongsToStudy, connect } = window.lib;
      browser.storage.onChanged.addListener(() => connect().getStudyInfo());
      await browser.storage.local.set({ note: "milk" });
      await new Promise((resolve) =>
        browser.runtime.connect({ name: "mine" }).onMessage.addListener(resolve),
      );
      // Due after the ping has been delivered.
      await browser.alarms.create("mine", { when: Date.now() + 3000 });
      return Object.keys(await browser.storage.local.get()).filter((key) => !belongsToStudy(key));
    });
    await waitFor("its own alarm", async () => (await t.act("heard")).alarms.length);
    assert.deepEqual(
      [notes, await t.act("heard"), t.labels()],
      [
        ["note"],
        { changes: ["note"], alarms: ["mine"], ports: ["mine"] },
        ["enter", "installed", "data"],
      ],
    );

    await t.act("endStudy", "expired");
    await t.browser.restart();
    await t.act("setup");
    await t.act("flush");
    await t.browser.remove();
    await t.visit("/goodbye");
  });

  it("still has its study expire if it clears all alarms at start-up", async () => {
    await t.enrolLate({ expire: { days: 12 / 86_400 } });
    const alarms = () => t.browser.evaluate(() => browser.alarms.getAll());
    await t.browser.stopBackground();
    await t.act("setup");
    await t.browser.evaluate(() => browser.alarms.clearAll());
    await waitFor("the alarm to be back", async () => (await alarms()).length || t.labels()[3]);
    await t.browser.stopBackground();
    await t.ping("exit");
  });

  it("can add, keep and retire studies across updates, with one consent and one alarm for all", async () => {
    const { weightedVariations, telemetry } = t.setup();
    const endings = { "user-disable": { baseUrls: [`${t.server.origin}/left`] } };
    const version = (number, ...names) =>
      buildAddon(t.name, {
        version: number,
        background: versioned,
        data: {
          consent: "required",
          telemetry,
          uninstallUrl: `${t.server.origin}/goodbye`,
          studies: Object.fromEntries(
            names.map((name) => [name, { weightedVariations, endings, expire: { days: 14 } }]),
          ),
        },
      });
    await t.launch(version("1.0", "first"));
    const { first } = await t.inPage(() => window.lib.connectStudies().setConsent(true));
    await t.browser.update(version("1.1", "first", "second"));
    const infos = await t.act("setup");
    assert.deepEqual([infos.first.variation, infos.second.status], [first.variation, "running"]);
    await t.flushed();

    t.server.reply = () => "reset";
    await t.act("send", "first");
    await t.browser.update(version("1.2", "second", "third"));
    await t.act("setup");
    t.server.reply = () => 204;
    await t.flushed();
    assert.deepEqual(t.labels("first"), ["enter", "installed", "data", "retired", "exit"]);
    const alarms = await t.browser.evaluate(() => browser.alarms.getAll());
    assert.deepEqual(
      alarms.map(({ name }) => name),
      ["webext-study"],
    );

    await t.act("setConsent", false);
    await t.flushed();
    assert.deepEqual(
      ["first", "second", "third"].map((name) => t.labels(name).at(-1)),
      Array(3).fill("deletion-request"),
    );
    await t.browser.remove();
    await t.visit("/goodbye");
  });
});

inFirefox("ten studies", (t) => {
  it("each get the branch that their own pref forces, though reading the prefs takes several calls", async () => {
    const { weightedVariations, telemetry } = t.setup();
    const forced = [..."abcabcabca"].map((branch, n) => [`s${n}`, branch]);
    const studies = Object.fromEntries(forced.map(([name]) => [name, { weightedVariations }]));
    await t.launch({ background: versioned, data: { telemetry, studies } });
    await t.act("setup");
    await t.browser.setPrefs(
      Object.fromEntries(
        forced.map(([name, branch]) => [`extensions.${name}.test.variationName`, branch]),
      ),
    );
    await t.browser.stopBackground();
    const infos = Object.entries(await t.act("setup"));
    assert.deepEqual(
      infos.map(([name, { variation }]) => [name, variation.name]),
      forced,
    );
  });
});
