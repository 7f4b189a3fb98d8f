/** Becomes schema.json. The parameters' types are in core/host/bridge.ts. */
import type { BridgeMethods } from "../core/platform/bridge-api.js";

const PARAMETERS: Record<keyof BridgeMethods, string[]> = {
  getPrefs: ["names"],
  getGrants: [],
  setPrefs: ["values"],
  describePrefs: ["names"],
  getEnvironment: [],
  setActive: ["name", "study"],
  submitPings: ["pings"],
  searchPings: ["query"],
  getNormandyStudy: [],
  endNormandyStudy: ["reason"],
};

export const schema = [
  {
    namespace: "studyBridge",
    description: "Gives webext-study Firefox's prefs, Telemetry and Normandy. Not for direct use.",
    functions: Object.entries(PARAMETERS).map(([name, parameters]) => ({
      name,
      type: "function",
      async: true,
      parameters: parameters.map((parameter) => ({ name: parameter, type: "any" })),
    })),
    events: [{ name: "onChange", type: "function", parameters: [] }],
  },
];
