/** The real browser's `PagePlatform`, for pages and content scripts. */
import type { Call } from "../../core/platform/call-messages.js";
import { testSeam, type PagePlatform } from "../../core/platform/platform.js";
import { extensionApi } from "../browser/extension-api.js";
import { presentKeys } from "../browser/present-keys.js";
import { callBackground, noBackground } from "./call-background.js";
import { onReturn } from "./visibility.js";

const MANY_KEYS = 10;

const real: PagePlatform = {
  version: () => extensionApi().runtime.getManifest().version,
  isPrivate: () => !!extensionApi().extension?.inIncognitoContext,
  now: () => Date.now(),
  timer(run, ms) {
    const id = setTimeout(run, ms);
    return () => clearTimeout(id);
  },
  read: async (keys) =>
    extensionApi().storage.local.get(keys.length > MANY_KEYS ? await presentKeys(keys) : keys),
  watch(prefix, listener) {
    const filtered = (changes: object): unknown =>
      Object.keys(changes).some((key) => key.startsWith(prefix)) && listener();
    const change = (how: "addListener" | "removeListener"): void => {
      try {
        extensionApi().storage.local.onChanged[how](filtered);
      } catch {
        // An offscreen document has no storage, nor has a script that has outlived its add-on.
      }
    };
    change("addListener");
    // A page in the back-forward cache hears no change.
    const stop = onReturn(listener);
    return () => {
      change("removeListener");
      stop();
    };
  },
  call: callBackground,
};

export const pagePlatform = (): PagePlatform => testSeam().page ?? real;

/**
 * A call needs a time limit: if the add-on has its own `onConnect` listener, the port stays open even
 * when the library isn't there to answer.
 */
export function withTimeout<T>(work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const cancel = pagePlatform().timer(() => reject(noBackground("not in time")), 9500);
    void work.then(resolve, reject).then(cancel);
  });
}

export const callWithTimeout = (port: string, call: Call): Promise<unknown> =>
  withTimeout(pagePlatform().call(port, call));
