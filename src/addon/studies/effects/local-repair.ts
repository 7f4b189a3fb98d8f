/**
 * Restores the library's keys in `storage.local`, which the add-on may clear or overwrite at any time.
 * A `storage.onChanged` listener would wake a stopped background at each of the add-on's writes, so the
 * library checks only when it is running anyway.
 */
import { delayed } from "../../../core/base/async.js";
import { SECOND } from "../../../core/base/time.js";
import type { Platform } from "../../../core/platform/platform.js";
import { limitRepairs } from "../../base/limit-repairs.js";
import type { StudyStore } from "../store/study-store.js";
import type { Scheduler } from "./scheduler.js";
import type { ViewWriter } from "./view-writer.js";

/** The delay from a call to its check. Calls within it share one read of `storage.local`. */
const PAUSE = 2 * SECOND;

export interface LocalRepair {
  /** Writes the state and the pages' views again, if they aren't as the library left them. */
  now(): void;
  /**
   * Runs at each of the add-on's API calls. Restores a cleared alarm at once, and calls `now` after a delay.
   */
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
    // Started together and in this order, the two repairs share one read of `storage.local`.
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
