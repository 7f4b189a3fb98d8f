/** All that an add-on can import, for one that has no bundler. */
import "../consent/index.js";

export { createFlags } from "../create-flags.js";
export * from "../index.js";
export { inspector } from "../inspector/plugin.js";
export { encryption } from "../plugins/encryption.js";
export { firefoxBridge } from "../plugins/firefox.js";
export { posthog } from "../plugins/posthog.js";
export { remote } from "../plugins/remote.js";
export { surveys } from "../plugins/surveys.js";
export { compareVersions, getEnvironment, selectEngines, targeting } from "../plugins/targeting.js";
