/** Takes the calls that content scripts have left in `storage.local` as their pages went. */
import { SECOND } from "../../core/base/time.js";
import { oneAtATime } from "../../core/base/turns.js";
import type { Call, Caller } from "../../core/host/calls.js";
import { INBOX_PREFIX } from "../../core/host/names.js";
import { isStorageError } from "../base/stores.js";
import type { Runtime } from "../runtime/runtime.js";

/** Any content script can write there, so no entry can give or take consent. */
const CONTENT_SCRIPT: Caller = { isOwnPage: false, isPrivate: false };
/** A page's write may land a moment after its call, or after the worker has started for it. */
const LOOK_AGAIN = 3 * SECOND;

export interface Inbox {
  /** Never rejects. */
  empty(): Promise<void>;
  emptySoon(): void;
}

export function createInbox(
  { platform, local, ledger }: Runtime,
  answer: (call: Call, caller: Caller) => Promise<unknown>,
): Inbox {
  let isPlanned = false;

  async function take(call: Call): Promise<void> {
    try {
      await answer(call, CONTENT_SCRIPT);
    } catch (error) {
      // It stays for a store that works. Any other failure would only come again.
      if (isStorageError(error)) throw error;
    }
  }

  const takeAll = oneAtATime(async () => {
    if (!platform.hasInbox || ledger.isClosed()) return;
    const keys = (await local.keys()).filter((key) => key.startsWith(INBOX_PREFIX));
    if (!keys.length) return;
    const items = await local.get(keys);
    await Promise.all(keys.flatMap((key) => items[key] as Call[]).map(take));
    await local.remove(keys);
  });
  const empty = (): Promise<void> => takeAll().catch(() => undefined);

  return {
    empty,
    emptySoon() {
      if (isPlanned || !platform.hasInbox) return;
      isPlanned = true;
      platform.timer(() => {
        isPlanned = false;
        void empty();
      }, LOOK_AGAIN);
    },
  };
}
