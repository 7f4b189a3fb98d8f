/**
 * Retries a copy that couldn't be read or written. An unread copy may hold a no that the other lacks,
 * and an unwritten one may lack a no.
 */
import { createSignal, waitAtMost } from "../../../core/base/async.js";
import { SECOND } from "../../../core/base/time.js";
import type { Platform } from "../../../core/platform/platform.js";
import type { Copies } from "./copies.js";

/** After a copy couldn't be read at start-up: how long nothing leaves the browser, in case it holds a no. */
const SENDING_WAIT = 15 * SECOND;
/** After a read has timed out: how long recording and `onReady` wait. With the 8 s timeout, that is 10 s. */
const RECORDING_WAIT = 2 * SECOND;
/** The first retries use timers, as the background is sure to live that long. Later ones come by the alarm, through `needsRetry`. */
const RETRY_WAITS = [1, 2, 4, 8].map((seconds) => seconds * SECOND);

export interface CopyRepair {
  afterLoad(): void;
  afterCommit(): void;
  /** Commits with no change, which merges in a copy whose read has finished late. Never rejects. */
  tryAgain(): Promise<unknown>;
  /** Whether the copies are out of sync, so that another commit is needed. */
  isNeeded(): boolean;
  /** Resolves once both copies have been read, or `SENDING_WAIT` is over. Undefined if the load read both. */
  sendingWait(): Promise<unknown> | undefined;
  /** Resolves once both copies are read, or `RECORDING_WAIT` is over. Undefined unless that wait is running. */
  recordingWait(): Promise<void> | undefined;
}

/**
 * @param commit Commits with no change, which reads and writes both copies.
 * @param wake Is called when a wait is over, so that the studies act on the state as it is then.
 */
export function repairCopies(
  platform: Platform,
  copies: Copies,
  commit: () => Promise<unknown>,
  wake: () => void,
): CopyRepair {
  const [bothRead, signalBothRead] = createSignal();
  let awaitsUnread = false;
  let sendingWait: Promise<unknown> | undefined;
  let recordingWait: Promise<void> | undefined;
  let retries = 0;
  let isPlanned = false;

  const isNeeded = (): boolean => copies.areOutOfSync() && !platform.isPrivate;
  const tryAgain = (): Promise<unknown> => commit().catch(retrySoon);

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
      awaitsUnread = copies.hasUnread();
      if (!awaitsUnread) return;
      // If the copy is still unread when the time is up, try it once more before anything is sent.
      sendingWait = waitAtMost(platform, SENDING_WAIT, bothRead).then(
        () => awaitsUnread && tryAgain(),
      );
      if (!copies.isUnreadSlow()) return;
      recordingWait = waitAtMost(platform, RECORDING_WAIT, bothRead).then(() => {
        recordingWait = undefined;
        wake();
      });
    },
    afterCommit() {
      retrySoon();
      if (!awaitsUnread || copies.hasUnread()) return;
      awaitsUnread = false;
      signalBothRead();
      wake();
    },
    tryAgain,
    isNeeded,
    sendingWait: () => sendingWait,
    recordingWait: () => recordingWait,
  };
}
