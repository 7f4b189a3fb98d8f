import { createStudy } from "webext-study";
import { remote } from "webext-study/remote";
import { targeting } from "webext-study/targeting";
import browser from "webextension-polyfill";
import { visibleEngines } from "./engines";
import { listenToOmnibox } from "./omnibox";
import publicKey from "./signing.public.json";

const study = createStudy({
  activeExperimentName: "search-study",
  weightedVariations: [
    { name: "control", weight: 1 },
    { name: "reorder", weight: 1 },
    { name: "new-default", weight: 1 },
  ],
  endings: { expired: { baseUrls: ["https://example.org/survey"] } },
  expire: { days: 28 },
  consent: "required",
  telemetry: { send: true, removeTestingFlag: true, endpoint: "https://example.org/v1/pings" },
  // The keyword is useful by itself, so the add-on stays.
  afterEnding: { openUrls: true },
  plugins: [
    targeting({ appliesTo: [{ included: { locales: { startsWith: ["en"] } } }] }),
    remote({ url: "https://example.org/search-study/recipe.json", publicKey }),
  ],
});

listenToOmnibox({
  async engines() {
    // Before joining, after leaving, and if the study can't start, it is the plain configuration.
    const variation = await study.expose().catch(() => null);
    return visibleEngines(variation?.name ?? "");
  },
  record: (interaction) => study.sendTelemetry(interaction),
});

browser.runtime.onInstalled.addListener(({ reason }) => {
  if (reason === "install") void browser.runtime.openOptionsPage();
});

void study.setup();
