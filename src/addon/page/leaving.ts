/**
 * Chromium drops a content script's call if the page leaves while the worker starts. So whatever is
 * unanswered then goes into `storage.local`, where the background finds it.
 */
import type { Call } from "../../core/host/calls.js";
import { INBOX_PREFIX } from "../../core/host/names.js";
import type { PageView } from "../../core/study/view.js";
import { extensionApi } from "../browser/extension-api.js";
import { pagePlatform } from "./platform.js";
import { storedViews } from "./views.js";

const unanswered = new Set<Call>();
/** Kept at hand, since a page that is leaving has no time to read them. */
let views: PageView[] | undefined;
let isLeaving = false;

function leaveInInbox(): void {
  const collects = ({ study }: Call): boolean =>
    views!.some((view) => view.collects && (study ?? nameOf(view)) === nameOf(view));
  const calls = [...unanswered].filter(collects);
  unanswered.clear();
  if (!calls.length) return;
  void extensionApi().storage?.local.set({ [INBOX_PREFIX + calls[0]!.id]: calls });
}

const nameOf = (view: PageView): string => view.info.activeExperimentName;

/** Call it as early as can be. It does nothing where no call gets lost. */
export function prepareForLeaving(): void {
  const { runtime, extension } = extensionApi();
  const isChromium = !!runtime?.id && runtime.getURL("").startsWith("chrome");
  if (views || !isChromium || extension?.inIncognitoContext) return;
  if (location.protocol === "chrome-extension:" && globalThis.top === self) return;
  views = [];
  const refresh = async (): Promise<unknown> => (views = await storedViews());
  pagePlatform().watchViews(refresh);
  void refresh();
  addEventListener("pageshow", () => (isLeaving = false));
  addEventListener("pagehide", () => {
    isLeaving = true;
    leaveInInbox();
  });
}

/** Makes a call that records something. Its id lets the background count it once. */
export function outliving<T>(call: Call, send: (call: Call) => Promise<T>): Promise<T> {
  if (!views) return send(call);
  const marked = { ...call, id: Math.random().toString(36).slice(2) };
  unanswered.add(marked);
  if (isLeaving) leaveInInbox();
  return send(marked).finally(() => unanswered.delete(marked));
}
