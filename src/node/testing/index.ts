export type { StudyReport } from "../../core/qa/agent-messages.js";
export { availableBrowsers, type BrowserName } from "./executables.js";
export type { LaunchOptions, StudyBrowser } from "./harness-types.js";
export { launch } from "./harness.js";
export { startPingServer, type PingReply, type PingServer } from "./ping-server.js";
export { simulateBrowser } from "./simulated-browser.js";
export type {
  SimulatedBrowser,
  SimulatedDatabase,
  SimulatedGrants,
  SimulatedReply,
  SimulateOptions,
} from "./simulated-types.js";
export { waitFor } from "./wait.js";
