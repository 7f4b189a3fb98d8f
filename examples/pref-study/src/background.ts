import { createStudy } from "webext-study";
import { firefoxBridge } from "webext-study/firefox";
import browser from "webextension-polyfill";

// The library sets the branch's prefs, and restores them however the study ends.
const study = createStudy({
  activeExperimentName: "pref-study",
  weightedVariations: [
    { name: "control", weight: 1 },
    {
      name: "roomy",
      weight: 1,
      prefs: { "browser.tabs.tabMinWidth": 140, "browser.tabs.insertAfterCurrent": true },
    },
  ],
  expire: { days: 7 },
  // With no endpoint, pings go to Firefox Telemetry.
  telemetry: { send: true },
  afterEnding: { uninstall: true },
  plugins: [firefoxBridge()],
});

browser.tabs.onCreated.addListener(async (tab) => {
  if (tab.incognito) return;
  const tabs = await browser.tabs.query({ windowId: tab.windowId });
  await study.sendTelemetry({ openTabs: tabs.length });
});

void study.setup();
