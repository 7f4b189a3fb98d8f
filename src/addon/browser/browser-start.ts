import { extensionApi } from "./extension-api.js";

/** Calls the listener when the browser has started, as against each wake of the background. */
export function onBrowserStart(listener: () => void): void {
  const { runtime } = extensionApi();
  runtime.onStartup.addListener(listener);
  // Chromium fires this in its place for an add-on that it loads from the command line.
  runtime.onInstalled.addListener(listener);
}
