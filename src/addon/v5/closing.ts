/** Version 5 took pings after the ending, and studies send a last one from `onEndStudy`. */
import { SECOND } from "../../core/base/time.js";
import { atMost } from "../../core/base/turns.js";
import type { Platform } from "../../core/host/platform.js";

const OPEN_FOR = 10 * SECOND;
const UPLOAD_WAIT = 2 * SECOND;

export interface Closing {
  begin(): void;
  isOpen(): boolean;
  /** Gives a ping's upload a moment, since the add-on is about to uninstall itself. */
  waitFor(uploading: Promise<unknown>): Promise<unknown>;
  /** Resolves once all of those have had their moment. */
  done(): Promise<unknown>;
}

export function createClosing(platform: Platform): Closing {
  let isOpen = false;
  let waits: Promise<unknown> = Promise.resolve();
  return {
    begin() {
      isOpen = true;
      platform.timer(() => (isOpen = false), OPEN_FOR);
    },
    isOpen: () => isOpen,
    waitFor(uploading) {
      waits = Promise.allSettled([waits, atMost(platform, UPLOAD_WAIT, uploading)]);
      return waits;
    },
    done: () => waits,
  };
}
