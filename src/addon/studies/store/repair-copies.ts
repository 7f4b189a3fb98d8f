/** Goes back to a copy that couldn't be read or written, since it may hold a no, or lack one. */
import { createSignal, waitAtMost } from "../../../core/base/async.js";
import { SECOND } from "../../../core/base/time.js";
import type { Platform } from "../../../core/platform/platform.js";
import type { Copies } from "./copies.js";

/** After a read has failed or timed out: how long nothing leaves the browser, in case it still comes. */
const SENDING_WAIT = 15 * SECOND;
/** After a read has timed out: how long recording and `onReady` wait. With the read's 8 s that makes 10. */
const RECORDING_WAIT = 2 * SECOND;
/** Retries by timer, while the background is sure to live. Later ones come by the alarm. */
const RETRY_WAITS = [1, 2, 4, 8].map((seconds) => seconds * SECOND);

export interface CopyRepair {
  afterLoad(): void;
  afterCommit(): void;
  /** Commits, which merges in a copy that has come late. Never rejects. */
  tryAgain(): Promise<unknown>;
  /** Whether the last commit missed one of the copies. */
  isNeeded(): boolean;
  /** Resolves once both copies have been read, or `SENDING_WAIT` is over. Undefined if the load read both. */
  sendingWait(): Promise<unknown> | undefined;
  /** The same for `RECORDING_WAIT`. Undefined unless a slow copy is being waited for now. */
  recordingWait(): Promise<void> | undefined;
}

/**
 * @param commit Commits with no change, which reads and writes both copies.
 * @param wake Is called when a wait is over, so that the studies act on what has come.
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
      // There is one last try when the time is up.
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
