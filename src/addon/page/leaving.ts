/**
 * Chromium drops a content script's call if the page is left while the service worker is starting. So as
 * the page goes, unanswered calls are written to `storage.local`. The background reads them from this
 * "inbox" in studies/api/inbox.ts.
 */
import type { Call } from "../../core/platform/call-messages.js";
import { INBOX_PREFIX } from "../../core/platform/reserved-names.js";
import { extensionApi } from "../browser/extension-api.js";
import { isOwnChromiumWindow } from "./call-background.js";
import { isViewOf, lastViews, storedViews } from "./stored-views.js";
import { onReturn } from "./visibility.js";

const unanswered = new Set<Call>();
let isPrepared = false;
let isLeaving = false;

const collects = ({ study }: Call): boolean =>
  lastViews.some((view) => view.collects && isViewOf(view, study));

async function leaveInInbox(): Promise<void> {
  const calls = [...unanswered].filter(collects);
  unanswered.clear();
  try {
    if (calls[0]) await extensionApi().storage.local.set({ [INBOX_PREFIX + calls[0].id]: calls });
  } catch {
    // The add-on has gone, or has closed its storage to content scripts.
  }
}

/** Starts watching for the page to be left, so call it early. It does nothing where calls can't get lost. */
export function prepareForLeaving(): void {
  const { runtime, extension } = extensionApi();
  const isChromium = !!runtime?.id && runtime.getURL("").startsWith("chrome");
  if (isPrepared || !isChromium || extension?.inIncognitoContext || isOwnChromiumWindow()) return;
  isPrepared = true;
  // Consent can change in another tab or a popup, so reread the views when the user returns. A storage
  // listener would instead send each of the add-on's own writes to every frame.
  onReturn(() => storedViews());
  void storedViews();
  addEventListener("pageshow", () => (isLeaving = false));
  addEventListener("pagehide", () => {
    isLeaving = true;
    void leaveInInbox();
  });
}

/** Makes a call that records something. Its id lets the background count it once. */
export function sendEvenIfLeaving<T>(call: Call, send: (call: Call) => Promise<T>): Promise<T> {
  if (!isPrepared) return send(call);
  const marked = { ...call, id: Math.random().toString(36).slice(2) };
  unanswered.add(marked);
  if (isLeaving) void leaveInInbox();
  else if (!collects(call)) void storedViews();
  return send(marked).finally(() => unanswered.delete(marked));
}
