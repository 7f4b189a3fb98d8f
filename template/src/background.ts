import { createStudy } from "webext-study";
import browser from "webextension-polyfill";

// It answers with CORS headers, so the manifest needs no host permission. Add none later: Chrome would
// disable the add-on at that update. Firefox's Origin header has an id of each install, so don't log it.
const COLLECTOR = "https://example.org";

const study = createStudy({
  activeExperimentName: "my-study",
  title: "A label on the toolbar button",
  description: "Do people use the button more if it has a label?",
  consent: "required",
  weightedVariations: [
    { name: "control", weight: 1 },
    { name: "badge", weight: 1 },
  ],
  expire: { days: 14 },
  // Before a release: put in your own survey and collector, and set removeTestingFlag to true.
  endings: {
    expired: { baseUrls: ["https://example.org/survey"] },
    // A removed add-on can't send a ping, so the browser tells the collector. The guardrail needs it.
    "user-disable": { baseUrls: [`${COLLECTOR}/v1/uninstall`] },
  },
  telemetry: {
    endpoint: `${COLLECTOR}/v1/pings`,
    removeTestingFlag: false,
    heartbeat: true,
  },
  afterEnding: { openUrls: true, uninstall: true },
});

study.onReady.addListener(async ({ variation }) => {
  if (variation.name === "badge") await browser.action.setBadgeText({ text: "new" });
  // In the control branch too. It makes one ping, however often the background starts.
  await study.expose();
});

browser.action.onClicked.addListener(async (tab) => {
  if (!tab.incognito) await study.track("click");
});

// For the plan's guardrail "errors". It records that one happened, and nothing of what it said.
for (const type of ["error", "unhandledrejection"])
  self.addEventListener(type, () => void study.track("error").catch(console.warn));

browser.runtime.onInstalled.addListener(({ reason }) => {
  if (reason === "install") void browser.runtime.openOptionsPage();
});

void study.setup();
