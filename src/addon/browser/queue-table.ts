/** The database with its queues of pings, which only the studies need. */
import type { Ping } from "../../core/pings/pings.js";
import type { Change, Database } from "../../core/platform/platform.js";
import { getValue, transact, updateValues } from "./database.js";

const after = (key: string, seq: number): IDBKeyRange =>
  IDBKeyRange.bound([key, seq], [key, Infinity], true);

function changeQueues({ queues = [] }: Change, pings: IDBObjectStore): void {
  for (const { key, add, remove, clear } of queues) {
    if (clear) pings.delete(after(key, -1));
    for (const ping of remove) pings.delete([key, ping.seq]);
    for (const ping of add) pings.put(ping, [key, ping.seq]);
  }
}

export const databaseWithQueues: Database = {
  keys: () => transact("readonly", (values) => values.getAllKeys()) as Promise<string[]>,
  get: getValue,
  rows: (key, seq, most) =>
    transact<Ping[]>("readonly", (_, pings) => pings.getAll(after(key, seq), most)),
  update: (key, change) => updateValues(key, change, changeQueues),
};
