import type { Bridge } from "../../core/platform/bridge-api.js";

/** The WebExtension API: `browser`, or else `chrome`. Both return promises in every supported browser. */
export function extensionApi(): typeof browser {
  const scope = globalThis as { browser?: typeof browser; chrome?: typeof browser };
  // In a page, an element with the id "browser" is a global too.
  const api = scope.browser?.runtime ? scope.browser : scope.chrome;
  return api ?? ({} as typeof browser);
}

/** Some libraries need `self.window = self`, so a `window` doesn't rule a worker out. */
export const isWorker = (): boolean =>
  typeof window === "undefined" || "ServiceWorkerGlobalScope" in globalThis;

export function isBackground(): boolean {
  return isWorker() || extensionApi().extension?.getBackgroundPage?.() === window;
}

/** True in Thunderbird too. Not for content scripts, whose `location` is that of the web page. */
export const isFirefox = (): boolean => location.protocol === "moz-extension:";

export const isThunderbird = (): boolean => navigator.userAgent.includes("Thunderbird/");

export function findBridge(): Bridge | undefined {
  return (extensionApi() as { studyBridge?: Bridge }).studyBridge;
}
