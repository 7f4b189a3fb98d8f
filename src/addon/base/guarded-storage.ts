/** Wraps IndexedDB and `storage.local`, so that a failure or a hang becomes a `storage` error. */
import { batched, waitAtMost } from "../../core/base/async.js";
import { StudyError } from "../../core/base/errors.js";
import { MINUTE, SECOND } from "../../core/base/time.js";
import type {
  BasePlatform,
  Database,
  LocalStorage,
  Platform,
} from "../../core/platform/platform.js";

/** Long enough for a slow disk while the browser starts. */
const TIMEOUT = 8 * SECOND;

/** The flags' database has fewer operations than the studies'. */
export interface GuardedStorage<D = Database> {
  database: Omit<D, "update"> & {
    /** @param size How many events it stores. A large transaction gets more time. */
    update(key: string, change: Parameters<Database["update"]>[1], size: number): Promise<void>;
  };
  local: LocalStorage;
}

/** An operation on IndexedDB or `storage.local` has failed. */
export class StorageError extends StudyError {
  /** The browser had no room, so nothing was written. */
  declare readonly isDiskFull: boolean;

  constructor(area: string, why: unknown) {
    super("storage", `${area} failed: ${why}`);
    // The browser's error has this as its name, or for `storage.local` only in its message.
    this.isDiskFull = `${why}`.includes("QuotaExceededError");
  }
}

/** The operation took too long and was given up on. It may still finish. */
export class StorageTimeout extends StorageError {
  /** Resolves if the operation does finish. Absent if it never began, because an earlier one was hanging. */
  declare readonly lateAnswer?: Promise<{ value: unknown }>;

  constructor(area: string, lateAnswer?: Promise<{ value: unknown }>) {
    super(area, "it doesn't answer");
    this.lateAnswer = lateAnswer;
  }
}

/** Returns the function through which every operation on one storage area runs. */
function guard(platform: BasePlatform, area: string, isUsable = true) {
  let isStuck = false;
  const free = (): void => void (isStuck = false);

  return async <T>(work: () => Promise<T>, ms = TIMEOUT): Promise<T> => {
    if (!isUsable) throw new StorageError(area, "a private window has none that lasts");
    if (isStuck) throw new StorageTimeout(area);
    const running = (async () => ({ value: await work() }))();
    const result = await waitAtMost(platform, ms, running).catch((error: unknown) => {
      throw error instanceof StudyError ? error : new StorageError(area, error);
    });
    if (result) return result.value;
    // Until it answers or a minute has passed, later operations fail at once. Otherwise each step of an
    // ending would wait its own eight seconds.
    isStuck = true;
    running.then(free, free);
    platform.timer(free, MINUTE);
    throw new StorageTimeout(area, running);
  };
}

/** @param onWrite Is called as each write to `storage.local` begins. */
export function guardStorage<P extends BasePlatform>(
  platform: P,
  onWrite?: () => unknown,
): GuardedStorage<P["store"]>;
export function guardStorage(platform: BasePlatform, onWrite?: () => unknown): GuardedStorage {
  // The signature above keeps a caller from the operations that its platform lacks.
  const { store, local } = platform as Platform;
  const inDatabase = guard(platform, "IndexedDB", !platform.isPrivate);
  const inLocal = guard(platform, "storage.local");
  return {
    database: {
      keys: () => inDatabase(() => store.keys()),
      get: (key) => inDatabase(() => store.get(key)),
      rows: (key, after, most) => inDatabase(() => store.rows(key, after, most)),
      update: (key, change, size) =>
        inDatabase(() => store.update(key, change), TIMEOUT + size * 5),
    },
    local: {
      keys: () => inLocal(() => local.keys()),
      // Batched, so that the state and all studies' prefs are one read at start-up. A caller may
      // therefore get keys that it didn't ask for.
      get: batched((keys: string[][]) => inLocal(() => local.get([...new Set(keys.flat())]))),
      set(items) {
        onWrite?.();
        return inLocal(() => local.set(items));
      },
      remove: (keys) => inLocal(() => local.remove(keys)),
    },
  };
}
