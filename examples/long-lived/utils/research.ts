import { createStudies } from "webext-study";
import { createFlags } from "webext-study/flags";
import defaults from "./defaults.json";
// Replace it with your own, from `webext-study keygen --for signing`.
import publicKey from "./signing.public.json";
import { readingSpeed } from "./speed";

/** The rest of the add-on only reads flags and tracks events. config.json steers both. */
export function createResearch() {
  const flags = createFlags({
    defaults,
    remote: { url: "https://example.org/config.json", publicKeys: [publicKey] },
  });
  return createStudies({
    flags,
    consent: "required",
    telemetry: {
      endpoint: "https://example.org/v1/pings",
      removeTestingFlag: true,
      heartbeat: true,
    },
    uninstallUrl: "https://example.org/goodbye",
    traits: async () => ({ speed: await readingSpeed() }),
    studies: {
      // Do people finish more articles if the label counts down as they read?
      label: {
        title: "The reading-time label",
        description: "We compare two ways to show how long an article takes.",
        percent: 10,
        weightedVariations: [
          { name: "control", weight: 1, flags: { countdown: false } },
          { name: "countdown", weight: 1, flags: { countdown: true } },
        ],
        expire: { days: 28 },
      },
    },
  });
}
