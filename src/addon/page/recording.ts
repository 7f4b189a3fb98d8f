/** Calls that record something in a study, and must count once however soon the page leaves. */
import type { Call } from "../../core/host/calls.js";
import { STUDY_PORT } from "../../core/host/names.js";
import type { PageView } from "../../core/study/view.js";
import { outliving } from "./leaving.js";
import { callInTime, pagePlatform } from "./platform.js";
import { onceShown } from "./showing.js";

export const send = (call: Call): Promise<unknown> => callInTime(STUDY_PORT, call);

/** For a call that nobody waits for, and that counts once however often it comes. */
async function insist(call: Call): Promise<unknown> {
  for (let pause = 1000; pause < 60_000; pause *= 2) {
    try {
      return await send(call);
    } catch {
      await new Promise<void>((again) => pagePlatform().timer(again, pause));
    }
  }
}

export const recordCall = (call: Call, how = send): Promise<unknown> =>
  onceShown(() => outliving(call, how));

/** Returns what sends a first exposure. With no view, the background has to judge whether it is one. */
export function createExposer(): (study: string | undefined, view: PageView | undefined) => void {
  const underWay = new Set<string | undefined>();
  return (study, view) => {
    const isNews = !view || (view.collects && !view.isExposed);
    if (!isNews || pagePlatform().isPrivate() || underWay.has(study)) return;
    underWay.add(study);
    const call = { study, method: "expose", args: [] };
    void recordCall(call, insist).then(() => underWay.delete(study));
  };
}
