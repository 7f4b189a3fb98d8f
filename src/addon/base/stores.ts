/** The two stores, which fail with a `storage` error, and fail soon when they hang. */
import { StudyError } from "../../core/base/errors.js";
import { MINUTE, SECOND } from "../../core/base/time.js";
import { atMost, batched } from "../../core/base/turns.js";
import type { BasePlatform, LocalStorage, Store } from "../../core/host/platform.js";

/** Long enough for a slow disk while the browser starts. */
const PATIENCE = 8 * SECOND;
const NO_ANSWER = "it doesn't answer";

export interface Stores {
  database: Omit<Store, "update"> & {
    /** @param size How many events it stores. A large transaction gets more time. */
    update(key: string, change: Parameters<Store["update"]>[1], size: number): Promise<void>;
  };
  local: LocalStorage;
}

export const isStorageError = (error: unknown): error is StudyError =>
  error instanceof StudyError && error.code === "storage";

/** What a store that was given up on will yet answer. Undefined after any other failure. */
export const lateAnswerOf = (error: unknown): Promise<{ value: unknown }> | undefined =>
  (error as { late?: Promise<{ value: unknown }> }).late;

export const isHanging = (error: unknown): boolean =>
  isStorageError(error) && error.message.endsWith(NO_ANSWER);

export const isDiskFull = (error: unknown): boolean =>
  isStorageError(error) && error.message.includes("QuotaExceededError");

function guard(platform: BasePlatform, store: string, isUsable = true) {
  const failure = (why: unknown): StudyError =>
    why instanceof StudyError ? why : new StudyError("storage", `${store} failed: ${why}`);
  let isStuck = false;
  const free = (): void => void (isStuck = false);

  return async <T>(work: () => Promise<T>, ms = PATIENCE): Promise<T> => {
    if (!isUsable) throw failure("a private window has none that lasts");
    if (isStuck) throw failure(NO_ANSWER);
    const running = (async () => ({ value: await work() }))();
    const result = await atMost(platform, ms, running).catch((error: unknown) => {
      throw failure(error);
    });
    if (result) return result.value;
    // Or each step of an ending would wait its own eight seconds.
    isStuck = true;
    running.then(free, free);
    platform.timer(free, MINUTE);
    throw Object.assign(failure(NO_ANSWER), { late: running });
  };
}

/** @param onWrite Is told of each write to `storage.local`, as it begins. */
export function guardStores(platform: BasePlatform, onWrite?: () => unknown): Stores {
  const { store, local } = platform;
  const inDatabase = guard(platform, "IndexedDB", !platform.isPrivate);
  const inLocal = guard(platform, "storage.local");
  return {
    database: {
      keys: () => inDatabase(() => store.keys()),
      get: (key) => inDatabase(() => store.get(key)),
      rows: (key, after, most) => inDatabase(() => store.rows(key, after, most)),
      update: (key, change, size) =>
        inDatabase(() => store.update(key, change), PATIENCE + size * 5),
    },
    local: {
      keys: () => inLocal(() => local.keys()),
      // The backup and every study's prefs are one read at start-up. A caller may get more keys.
      get: batched((keys: string[][]) => inLocal(() => local.get([...new Set(keys.flat())]))),
      set(items) {
        onWrite?.();
        return inLocal(() => local.set(items));
      },
      remove: (keys) => inLocal(() => local.remove(keys)),
    },
  };
}
