/** The simulated browser's two stores. Values are copied in and out, as a real store's are. */
import { StudyError } from "../../core/errors.js";
import type { Ping } from "../../core/pings.js";
import type { LocalStorage, Store } from "../../core/platform.js";

/** What outlives the background. */
export interface Disk {
  values: Map<string, unknown>;
  queues: Map<string, Map<number, Ping>>;
  local: Record<string, unknown>;
}

/** Runs one operation of the browser, which a test may fail, or crash before or after. */
export type Operate = <T>(name: string, run: () => T | Promise<T>) => Promise<T>;

const copy = <T>(value: T): T =>
  value === undefined ? value : (JSON.parse(JSON.stringify(value)) as T);

export function simulatedStore(disk: Disk, operate: Operate): Store {
  const transact: Operate = (name, run) =>
    operate(name, run).catch((error: unknown) => {
      throw error instanceof StudyError
        ? error
        : new StudyError("storage", `IndexedDB failed: ${String(error)}`);
    });
  return {
    get: (key) => transact("store.get", () => copy(disk.values.get(key))),
    rows: (key, after, most = Infinity) =>
      transact("store.rows", () => {
        const rows: Ping[] = [];
        for (const [seq, ping] of disk.queues.get(key) ?? []) {
          if (seq > after && rows.push(ping) >= most) break;
        }
        return copy(rows);
      }),
    update: (key, change) =>
      transact("store.update", () => {
        const { value, add = [], remove = [], clear } = change(copy(disk.values.get(key)));
        const queue = (clear ? undefined : disk.queues.get(key)) ?? new Map<number, Ping>();
        disk.values.set(key, copy(value));
        disk.queues.set(key, queue);
        for (const ping of remove) queue.delete(ping.seq);
        for (const ping of add) queue.set(ping.seq, copy(ping));
      }),
  };
}

export function simulatedLocal({ local }: Disk, operate: Operate): LocalStorage {
  return {
    get: (keys) =>
      operate("local.get", () =>
        copy(
          Object.fromEntries(keys.filter((key) => key in local).map((key) => [key, local[key]])),
        ),
      ),
    set: (items) => operate("local.set", () => void Object.assign(local, copy(items))),
    remove: (keys) => operate("local.remove", () => keys.forEach((key) => delete local[key])),
  };
}
