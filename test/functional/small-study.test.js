import assert from "node:assert/strict";
import { waitFor } from "webext-study/testing";
import { inBrowsers, inFirefox } from "../support/browsers.js";

async function start(t, options) {
  await t.launch(`examples/small-study/dist/${t.name}`, {
    endpoint: t.server.endpoint,
    ...options,
  });
  if (t.name === "firefox") await t.browser.setDataCollection(true);
  await t.ping("exposed");
}

inBrowsers("the small-study example", (t) => {
  it("shows its branch, expires, opens its survey and uninstalls itself", async () => {
    await start(t, { variation: "badge" });
    await waitFor(
      "the badge",
      async () => (await t.browser.evaluate(() => browser.action.getBadgeText({}))) === "new",
    );
    await t.browser.setPrefs({ "shieldStudy.expireSeconds": 1 });
    await t.browser.restart();
    await t.uninstalled();
    const survey = await waitFor("the survey", async () => (await t.browser.tabUrls())[0]);
    assert.match(survey, /^https:\/\/example\.org\/survey\?.*variation=badge.*reason=expired/);
    assert.deepEqual(t.labels(), ["enter", "installed", "exposed", "expired", "exit"]);
  });
});

inFirefox("the small-study example's toolbar button", (t) => {
  it("ends the study as ended-positive at the third click", async () => {
    await start(t);
    for (const clicks of [1, 2, 3]) {
      await t.browser.inChrome((id) => {
        const { ExtensionParent } = ChromeUtils.importESModule(
          "resource://gre/modules/ExtensionParent.sys.mjs",
        );
        const { extension } = WebExtensionPolicy.getByID(id);
        ExtensionParent.apiManager.global.browserActionFor(extension).triggerAction(window);
      }, t.browser.addonId);
      await waitFor(
        "the click's ping",
        () => t.labels().filter((label) => label === "data").length === clicks,
      );
    }
    await t.uninstalled();
    assert.equal((await t.ping("used-often")).payload.data.study_state, "ended-positive");
  });
});
