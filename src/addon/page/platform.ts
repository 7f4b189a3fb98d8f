/** What a page or a content script has of the browser. */
import { STUDY_PORT, VIEW_KEY } from "../../core/host/names.js";
import { TEST_SEAM, type PagePlatform } from "../../core/host/platform.js";
import { extensionApi } from "../browser/extension-api.js";
import { callBackground } from "./call.js";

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
    // A content script that has outlived its add-on has no storage, and nothing more to hear.
    const event = extensionApi().storage?.local.onChanged;
    const filtered = (changes: object): unknown => VIEW_KEY in changes && listener();
    event?.addListener(filtered);
    return () => event?.removeListener(filtered);
  },
  call: (call) => callBackground(STUDY_PORT, call),
};

export function pagePlatform(): PagePlatform {
  return (globalThis as { [TEST_SEAM]?: { page?: PagePlatform } })[TEST_SEAM]?.page ?? real;
}
