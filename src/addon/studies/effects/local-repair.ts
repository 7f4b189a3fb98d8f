/**
 * The add-on may clear `storage.local`, or put other contents there, at any time. A listener for
 * that would wake a stopped background at each of its writes, so the library looks when it is at work.
 */
import { delayed } from "../../../core/base/async.js";
import { SECOND } from "../../../core/base/time.js";
import type { Platform } from "../../../core/platform/platform.js";
import { limitRepairs } from "../../base/limit-repairs.js";
import type { StudyStore } from "../store/study-store.js";
import type { Scheduler } from "./scheduler.js";
import type { ViewWriter } from "./view-writer.js";

/** So that a busy study costs one read in this time, and not one for each call. */
const PAUSE = 2 * SECOND;

export interface LocalRepair {
  /** Writes the state and the pages' views again, if they aren't as the library left them. */
  now(): void;
  /** For each call of the add-on's: puts a cleared alarm back at once, and does the same as `now` soon. */
  afterCall(): void;
}

export function createLocalRepair(
  platform: Platform,
  store: Pick<StudyStore, "open" | "isClosed" | "repair">,
  views: Pick<ViewWriter, "repair">,
  scheduler: Pick<Scheduler, "check">,
): LocalRepair {
  const repair = limitRepairs(platform, async () => {
    await store.open();
    // In this order, they share one read.
    return (
      !store.isClosed() && (await Promise.all([views.repair(), store.repair()])).includes(true)
    );
  });

  function now(): void {
    // A failure isn't logged here: whatever needs that storage next reports it.
    if (platform.isMainBackground) repair().catch(() => undefined);
  }

  const soon = delayed(platform, PAUSE, now);
  return {
    now,
    afterCall() {
      scheduler.check();
      soon();
    },
  };
}
