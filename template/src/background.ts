import { createStudy } from "webext-study";
import browser from "webextension-polyfill";

const study = createStudy({
  activeExperimentName: "my-study",
  weightedVariations: [
    { name: "control", weight: 1 },
    { name: "badge", weight: 1 },
  ],
  expire: { days: 14 },
  // Before a release: put in your own survey and collector, and set removeTestingFlag to true.
  endings: { expired: { baseUrls: ["https://example.org/survey"] } },
  telemetry: { endpoint: "https://example.org/v1/pings", removeTestingFlag: false },
  afterEnding: { openUrls: true, uninstall: true },
});

study.onReady.addListener(async ({ variation }) => {
  if (variation.name === "badge") await browser.action.setBadgeText({ text: "new" });
});

browser.action.onClicked.addListener(async (tab) => {
  if (!tab.incognito) await study.sendTelemetry({ clicks: 1 });
});

void study.setup();
