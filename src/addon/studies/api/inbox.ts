/** The inbox: runs the calls that content scripts left in `storage.local` as their pages were unloading. */
import { delayed, oneAtATime } from "../../../core/base/async.js";
import { SECOND } from "../../../core/base/time.js";
import type { Call, Caller } from "../../../core/platform/call-messages.js";
import type { LocalStorage, Platform } from "../../../core/platform/platform.js";
import { INBOX_PREFIX } from "../../../core/platform/reserved-names.js";
import { StorageError } from "../../base/guarded-storage.js";
import type { StudyStore } from "../store/study-store.js";

/** Any content script can write to the inbox, so its calls get only those rights, and can't change consent. */
const CONTENT_SCRIPT: Caller = { isOwnPage: false, isPrivate: false };
/** A page's write may land a moment after its call, or after the worker has started for it. */
const SETTLING_TIME = 3 * SECOND;

export interface Inbox {
  /** Never rejects. */
  empty(): Promise<void>;
  emptySoon(): void;
}

export function createInbox(
  platform: Platform,
  local: LocalStorage,
  store: Pick<StudyStore, "isClosed">,
  answer: (call: Call, caller: Caller) => Promise<unknown>,
): Inbox {
  async function take(call: Call): Promise<void> {
    try {
      await answer(call, CONTENT_SCRIPT);
    } catch (error) {
      // After a storage failure the call stays in the inbox for a retry. Any other failure would only repeat.
      if (error instanceof StorageError) throw error;
    }
  }

  const takeAll = oneAtATime(async () => {
    if (!platform.hasInbox || store.isClosed()) return;
    const keys = (await local.keys()).filter((key) => key.startsWith(INBOX_PREFIX));
    if (!keys.length) return;
    const items = await local.get(keys);
    await Promise.all(keys.flatMap((key) => items[key] as Call[]).map(take));
    await local.remove(keys);
  });
  const empty = (): Promise<void> => takeAll().catch(() => undefined);

  return {
    empty,
    emptySoon: delayed(platform, SETTLING_TIME, empty),
  };
}
