/**
 * Accepts pings for a short time after the ending. Version 5 of shield-studies-addon-utils allowed
 * that, and its studies send a last ping from `onEndStudy`.
 */
import { waitAtMost } from "../../../core/base/async.js";
import { SECOND } from "../../../core/base/time.js";
import type { Platform } from "../../../core/platform/platform.js";

const OPEN_FOR = 10 * SECOND;
const UPLOAD_WAIT = 2 * SECOND;

export interface LatePings {
  begin(): void;
  isOpen(): boolean;
  /** Waits up to `UPLOAD_WAIT` for a ping's upload, since the add-on is about to uninstall itself. */
  waitFor(uploading: Promise<unknown>): Promise<unknown>;
  /** Resolves once every `waitFor` so far is over. */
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
