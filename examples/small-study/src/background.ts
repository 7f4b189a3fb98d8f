import { createStudy } from "webext-study";
import browser from "webextension-polyfill";

// Firefox asks for consent itself. For Chrome's store, add a screen as `webext-study init` does.
const study = createStudy({
  activeExperimentName: "small-study",
  weightedVariations: [
    { name: "control", weight: 1, value: { badge: "" } },
    { name: "badge", weight: 1, value: { badge: "new" } },
  ],
  endings: {
    expired: { baseUrls: ["https://example.org/survey"] },
    "user-disable": { baseUrls: ["https://example.org/why-did-you-leave"] },
    "used-often": { category: "ended-positive" },
  },
  expire: { days: 14 },
  telemetry: { send: true, removeTestingFlag: true, endpoint: "https://example.org/v1/pings" },
  afterEnding: { openUrls: true, uninstall: true },
});

study.onReady.addListener(async ({ variation }) => {
  await browser.action.setBadgeText({ text: variation.value.badge });
  await study.expose();
});
study.onEndStudy.addListener(() => browser.action.setBadgeText({ text: "" }));

// Registered at the top level, so that a click wakes a stopped background.
browser.action.onClicked.addListener(async (tab) => {
  if (tab.incognito) return;
  const { stored } = await study.track("click");
  if (!stored) return;
  const clicks = Number((await browser.storage.local.get({ clicks: 0 })).clicks) + 1;
  await browser.storage.local.set({ clicks });
  if (clicks >= 3) await study.endStudy("used-often");
});

void study.setup();
