/** Goes back to a store that couldn't be read or written, since a no may hang on it. */
import { SECOND } from "../../../core/base/time.js";
import { atMost } from "../../../core/base/turns.js";
import type { Platform } from "../../../core/host/platform.js";
import type { Copies } from "./copies.js";

/** How much longer a store that has had its 8 s is waited for, before anything is sent. */
const SENDING_WAIT = 15 * SECOND;
/** And before `onReady`, which like any answer to the add-on comes within 10 s. */
const READY_WAIT = 2 * SECOND;
/** While the background is sure to live. From then on, it takes an alarm. */
const RETRY_WAITS = [1, 2, 4, 8].map((seconds) => seconds * SECOND);

export interface Mender {
  afterLoad(): void;
  afterCommit(): void;
  /** Commits, which takes in a late copy. Never rejects. */
  tryAgain(): Promise<unknown>;
  /** Resolves once both copies have been read, or the time for that is up. */
  bothRead(): Promise<unknown> | undefined;
  awaitsCopy(): boolean;
  isNeeded(): boolean;
  /** While a slow store is waited for: resolves when its copy counts, or has had its time. */
  copyWait(): Promise<void> | undefined;
}

export function createMender(
  platform: Platform,
  copies: Copies,
  tick: () => Promise<unknown>,
  wake: () => void,
): Mender {
  let bothRead: Promise<unknown> | undefined;
  let onBothRead: (() => void) | undefined;
  let copyWait: Promise<void> | undefined;
  let retries = 0;
  let isPlanned = false;

  const isNeeded = (): boolean => copies.isUneven() && !platform.isPrivate;
  const tryAgain = (): Promise<unknown> => tick().catch(retrySoon);

  function retrySoon(): void {
    if (!isNeeded() && !copies.hasUnread()) retries = 0;
    else if (!isPlanned && retries < RETRY_WAITS.length) {
      isPlanned = true;
      platform.timer(() => {
        isPlanned = false;
        void tryAgain();
      }, RETRY_WAITS[retries++]!);
    }
  }

  return {
    afterLoad() {
      if (!copies.hasUnread()) return;
      const reading = new Promise<void>((resolve) => (onBothRead = resolve));
      // A last try when the time is up.
      bothRead = atMost(platform, SENDING_WAIT, reading).then(() => onBothRead && tryAgain());
      if (!copies.isUnreadSlow()) return;
      copyWait = atMost(platform, READY_WAIT, reading).then(() => {
        copyWait = undefined;
        wake();
      });
    },
    afterCommit() {
      retrySoon();
      if (!onBothRead || copies.hasUnread()) return;
      onBothRead();
      onBothRead = undefined;
      wake();
    },
    tryAgain,
    bothRead: () => bothRead,
    copyWait: () => copyWait,
    awaitsCopy: () => !!copyWait || copies.hasLateCopy(),
    isNeeded,
  };
}
