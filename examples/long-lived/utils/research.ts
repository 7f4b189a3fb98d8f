import { createStudies } from "webext-study";
import { readingSpeed } from "./speed";

/** A later version drops a study by deleting it here, and adds one under a new name. */
export function createResearch() {
  return createStudies({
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
        weightedVariations: [
          { name: "control", weight: 1 },
          { name: "countdown", weight: 1 },
        ],
        expire: { days: 28 },
      },
      // Do more people set their speed if it takes one click?
      speed: {
        weightedVariations: [
          { name: "control", weight: 1 },
          { name: "presets", weight: 1 },
        ],
        expire: { days: 14 },
      },
    },
  });
}

export type Research = ReturnType<typeof createResearch>;
