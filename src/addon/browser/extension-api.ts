import type { Bridge } from "../../core/platform/bridge-api.js";

/** The WebExtension API. Both globals return promises wherever the library runs. */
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

/** True of Thunderbird too. For the add-on's own contexts: a content script has its page's location. */
export const isFirefox = (): boolean => location.protocol === "moz-extension:";

export const isThunderbird = (): boolean => navigator.userAgent.includes("Thunderbird/");

export function findBridge(): Bridge | undefined {
  return (extensionApi() as { studyBridge?: Bridge }).studyBridge;
}
