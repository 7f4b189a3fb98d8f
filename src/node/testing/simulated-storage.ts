/** The simulated browser's two stores. Values are copied in and out, as a real store's are. */
import type { LocalStorage, Database } from "../../core/platform/platform.js";
import type { Ping } from "../../core/pings/pings.js";
import type { SimulatedDatabase } from "./simulated-types.js";

/** What outlives the background. */
export interface Disk {
  values: Map<string, unknown>;
  queues: Map<string, Map<number, Ping>>;
  local: Record<string, unknown>;
}

/** Runs one operation of the browser, which a test may fail, or crash before or after. */
export type Operate = <T>(name: string, run: () => T | Promise<T>) => Promise<T>;

export const copy = <T>(value: T): T =>
  value === undefined ? value : (JSON.parse(JSON.stringify(value)) as T);

export function newDisk(local?: Record<string, unknown>, database?: SimulatedDatabase): Disk {
  const { values = {}, pings = [] } = copy(database) ?? {};
  const queues: Disk["queues"] = new Map();
  for (const [[key, seq], ping] of pings)
    queues.set(key, (queues.get(key) ?? new Map<number, Ping>()).set(seq, ping));
  return { values: new Map(Object.entries(values)), queues, local: { ...local } };
}

export function dumpDatabase({ values, queues }: Disk): SimulatedDatabase {
  const pings: SimulatedDatabase["pings"] = [];
  for (const [key, queue] of queues)
    for (const [seq, ping] of queue) pings.push([[key, seq], ping]);
  return copy({ values: Object.fromEntries(values), pings });
}

export function simulatedStore(disk: Disk, operate: Operate): Database {
  return {
    keys: () => operate("store.keys", () => [...disk.values.keys()]),
    get: (key) => operate("store.get", () => copy(disk.values.get(key))),
    rows: (key, after, most) =>
      operate("store.rows", () => {
        const rows: Ping[] = [];
        for (const [seq, ping] of disk.queues.get(key) ?? []) {
          if (seq > after && rows.push(ping) >= most) break;
        }
        return copy(rows);
      }),
    update: (key, change) =>
      operate("store.update", () => {
        const { values, queues = [] } = change(copy(disk.values.get(key)));
        for (const [name, value] of Object.entries(values)) disk.values.set(name, copy(value));
        for (const { key: name, add, remove, clear } of queues) {
          const queue = (clear ? undefined : disk.queues.get(name)) ?? new Map<number, Ping>();
          disk.queues.set(name, queue);
          for (const ping of remove) queue.delete(ping.seq);
          for (const ping of add) queue.set(ping.seq, copy(ping));
        }
      }),
  };
}

export const itemsIn = ({ local }: Pick<Disk, "local">, keys: string[]): Disk["local"] =>
  copy(Object.fromEntries(keys.filter((key) => key in local).map((key) => [key, local[key]])));

export function simulatedLocal(
  { local }: Disk,
  operate: Operate,
  onChanged: (keys: string[]) => void,
): LocalStorage {
  return {
    keys: () => operate("local.keys", () => Object.keys(local)),
    get: (keys) => operate("local.get", () => itemsIn({ local }, keys)),
    set: (items) =>
      operate("local.set", () => {
        Object.assign(local, copy(items));
        onChanged(Object.keys(items));
      }),
    remove: (keys) =>
      operate("local.remove", () => {
        for (const key of keys) delete local[key];
        onChanged(keys);
      }),
  };
}
