/** The library's own IndexedDB, and its table of values. queue-table.ts has the other table. */
import type { Change } from "../../core/platform/platform.js";
import { DATABASE } from "../../core/platform/reserved-names.js";

const TABLES = ["values", "pings"];

let connection: Promise<IDBDatabase> | undefined;
const forget = (): void => (connection = undefined);

function openDatabase(): Promise<IDBDatabase> {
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
        forget();
      };
      resolve(db);
    };
  });
}

/** Opening takes another process a few milliseconds, which then overlap with the start-up. */
export const startOpening = (): void => void (connection = openDatabase()).catch(forget);

export async function transact<T>(
  mode: IDBTransactionMode,
  work: (
    values: IDBObjectStore,
    pings: IDBObjectStore,
    fail: (error: unknown) => void,
  ) => IDBRequest<T>,
): Promise<T> {
  try {
    const db = await (connection ??= openDatabase());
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

export const getValue = (key: string): Promise<unknown> =>
  transact<unknown>("readonly", (values) => values.get(key));

/** @param changeQueues Makes the rest of the change, in the same transaction. */
export const updateValues = (
  key: string,
  change: (stored: unknown) => Change,
  changeQueues?: (changed: Change, pings: IDBObjectStore) => void,
): Promise<void> =>
  transact<void>("readwrite", (values, pings, fail) => {
    const request = values.get(key);
    request.onsuccess = () => {
      try {
        const changed = change(request.result);
        for (const [name, value] of Object.entries(changed.values)) values.put(value, name);
        changeQueues?.(changed, pings);
      } catch (error) {
        fail(error);
      }
    };
    return request;
  });
