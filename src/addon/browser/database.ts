/** The library's own IndexedDB. */
import type { Ping } from "../../core/pings/pings.js";
import type { Database } from "../../core/platform/platform.js";
import { DATABASE } from "../../core/platform/reserved-names.js";

const TABLES = ["values", "pings"];

const after = (key: string, seq: number): IDBKeyRange =>
  IDBKeyRange.bound([key, seq], [key, Infinity], true);

function openDatabase(onLost: () => void): Promise<IDBDatabase> {
  return new Promise((resolve, reject) => {
    // No version is given, so that a newer release's database opens too. The stored state says its own format.
    const request = indexedDB.open(DATABASE);
    request.onupgradeneeded = () =>
      TABLES.forEach((name) => request.result.createObjectStore(name));
    request.onerror = () => reject(request.error);
    request.onsuccess = () => {
      const db = request.result;
      db.onclose = db.onversionchange = () => {
        db.close();
        onLost();
      };
      resolve(db);
    };
  });
}

export function databaseStore(): Database {
  let connection: Promise<IDBDatabase> | undefined;
  const forget = (): void => (connection = undefined);
  // Start opening now. It takes another process a few milliseconds, which then overlap with the start-up.
  (connection = openDatabase(forget)).catch(forget);

  async function transact<T>(
    mode: IDBTransactionMode,
    work: (
      values: IDBObjectStore,
      pings: IDBObjectStore,
      fail: (error: unknown) => void,
    ) => IDBRequest<T>,
  ): Promise<T> {
    try {
      const db = await (connection ??= openDatabase(forget));
      return await new Promise<T>((resolve, reject) => {
        const tx = db.transaction(TABLES, mode, { durability: "strict" });
        const request = work(tx.objectStore("values"), tx.objectStore("pings"), (error) => {
          reject(error);
          tx.abort();
        });
        const done = (): void => resolve(request.result);
        if (mode === "readonly") request.onsuccess = done;
        else tx.oncomplete = done;
        tx.onabort = () => reject(tx.error);
      });
    } catch (error) {
      // The connection may be broken, so the next call opens a new one.
      forget();
      throw error;
    }
  }

  return {
    keys: () => transact("readonly", (values) => values.getAllKeys()) as Promise<string[]>,
    get: (key) => transact<unknown>("readonly", (values) => values.get(key)),
    rows: (key, seq, most) =>
      transact<Ping[]>("readonly", (_, pings) => pings.getAll(after(key, seq), most)),
    update: (key, change) =>
      transact<void>("readwrite", (values, pings, fail) => {
        const request = values.get(key);
        request.onsuccess = () => {
          try {
            const changed = change(request.result);
            for (const [name, value] of Object.entries(changed.values)) values.put(value, name);
            for (const { key: queue, add, remove, clear } of changed.queues ?? []) {
              if (clear) pings.delete(after(queue, -1));
              for (const ping of remove) pings.delete([queue, ping.seq]);
              for (const ping of add) pings.put(ping, [queue, ping.seq]);
            }
          } catch (error) {
            fail(error);
          }
        };
        return request;
      }),
  };
}
