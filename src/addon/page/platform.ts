/** What a page or a content script has of the browser. */
import { STUDY_PORT, VIEW_KEY } from "../../core/host/names.js";
import { testSeam, type PagePlatform } from "../../core/host/platform.js";
import { extensionApi } from "../browser/extension-api.js";
import { callBackground } from "./call.js";
import { onReturn } from "./showing.js";

const real: PagePlatform = {
  version: () => extensionApi().runtime.getManifest().version,
  isPrivate: () => !!extensionApi().extension?.inIncognitoContext,
  now: () => Date.now(),
  timer(run, ms) {
    const id = setTimeout(run, ms);
    return () => clearTimeout(id);
  },
  readViews: async () => (await extensionApi().storage.local.get(VIEW_KEY))[VIEW_KEY] as unknown,
  watchViews(listener) {
    const filtered = (changes: object): unknown => VIEW_KEY in changes && listener();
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
  call: (call) => callBackground(STUDY_PORT, call),
};

export const pagePlatform = (): PagePlatform => testSeam().page ?? real;
