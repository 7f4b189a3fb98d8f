/** Version 5 took pings after the ending, and studies send a last one from `onEndStudy`. */
import { waitAtMost } from "../../../core/base/async.js";
import { SECOND } from "../../../core/base/time.js";
import type { Platform } from "../../../core/platform/platform.js";

const OPEN_FOR = 10 * SECOND;
const UPLOAD_WAIT = 2 * SECOND;

export interface LatePings {
  begin(): void;
  isOpen(): boolean;
  /** Gives a ping's upload a moment, since the add-on is about to uninstall itself. */
  waitFor(uploading: Promise<unknown>): Promise<unknown>;
  /** Resolves once all of those have had their moment. */
  done(): Promise<unknown>;
}

export function createLatePings(platform: Platform): LatePings {
  let isOpen = false;
  let waits: Promise<unknown> = Promise.resolve();
  return {
    begin() {
      isOpen = true;
      platform.timer(() => (isOpen = false), OPEN_FOR);
    },
    isOpen: () => isOpen,
    waitFor(uploading) {
      waits = Promise.allSettled([waits, waitAtMost(platform, UPLOAD_WAIT, uploading)]);
      return waits;
    },
    done: () => waits,
  };
}
