/** Calls that record something in a study, and must count once however soon the page leaves. */
import type { Call } from "../../core/platform/call-messages.js";
import { STUDY_PORT } from "../../core/platform/reserved-names.js";
import type { PageView } from "../../core/study/page-view.js";
import { sendEvenIfLeaving } from "./leaving.js";
import { callWithTimeout, pagePlatform } from "./page-platform.js";
import { onceShown } from "./visibility.js";

export const send = (call: Call): Promise<unknown> => callWithTimeout(STUDY_PORT, call);

/** Retries for about a minute, and never rejects. Only for a call that is safe to repeat. */
async function sendWithRetries(call: Call): Promise<unknown> {
  for (let pause = 1000; pause < 60_000; pause *= 2) {
    try {
      return await send(call);
    } catch {
      await new Promise<void>((again) => pagePlatform().timer(again, pause));
    }
  }
}

export const recordCall = (call: Call, how = send): Promise<unknown> =>
  onceShown(() => sendEvenIfLeaving(call, how));

/**
 * Returns a function that sends an exposure if the view shows that it is the first. With no view, it
 * sends it anyway, and the background decides.
 */
export function createExposer(): (study: string | undefined, view: PageView | undefined) => void {
  const beingSent = new Set<string | undefined>();
  return (study, view) => {
    const isFirst = !view || (view.collects && !view.isExposed);
    if (!isFirst || pagePlatform().isPrivate() || beingSent.has(study)) return;
    beingSent.add(study);
    const call = { study, method: "expose", args: [] };
    void recordCall(call, sendWithRetries).then(() => beingSent.delete(study));
  };
}
