import assert from "node:assert/strict";
import { availableBrowsers, launch, startPingServer, waitFor } from "webext-study/testing";

const browsers = availableBrowsers();
assert.ok(browsers.length, "install Firefox ESR, or Chromium with chromedriver");

for (const name of browsers) {
  it(`expires and uninstalls itself in ${name}`, async () => {
    const server = await startPingServer();
    let browser;
    try {
      browser = await launch({
        browser: name,
        addon: `dist/${name}`,
        endpoint: server.endpoint,
        consent: "yes",
        prefs: { "shieldStudy.expireSeconds": 5 },
      });
      await waitFor("the uninstall", async () => !(await browser.isInstalled()));
      const states = server.pings.map((ping) => ping.payload.data.study_state);
      assert.deepEqual(states.sort(), [
        "active",
        "enter",
        "exit",
        "expired",
        "exposed",
        "installed",
      ]);
    } finally {
      await browser?.close();
      await server.close();
    }
  });
}
