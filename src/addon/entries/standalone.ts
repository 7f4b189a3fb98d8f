/** `dist/standalone/webext-study.mjs`: all that an add-on can import, for one with no bundler. */
import "./consent.js";

export { encryption } from "./encryption.js";
export { firefoxBridge } from "./firefox.js";
export { createFlags } from "./flags.js";
export { inspector } from "./inspector.js";
export * from "./main.js";
export { posthog } from "./posthog.js";
export { remote } from "./remote.js";
export { surveys } from "./surveys.js";
export { compareVersions, getEnvironment, selectEngines, targeting } from "./targeting.js";
