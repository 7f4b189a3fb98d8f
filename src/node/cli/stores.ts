/** Opens the store that a command line names. */
import type { PingStore } from "../collector/store.js";
import { folderSource, snapshotOf } from "../data/folder.js";
import { postgresSource } from "../data/postgres-source.js";
import type { Source } from "../data/source.js";
import type { StoreOptions } from "./arguments.js";

type Warn = (message: string) => void;

export const openSource = async (
  { data, databaseUrl }: StoreOptions,
  warn?: Warn,
): Promise<Source> =>
  databaseUrl ? postgresSource(databaseUrl) : folderSource(snapshotOf(data!), warn);

export const openStore = async (
  { data, databaseUrl }: StoreOptions,
  warn: Warn,
): Promise<PingStore> =>
  databaseUrl
    ? (await import("../collector/postgres-store.js")).postgresStore(databaseUrl, warn)
    : (await import("../collector/file-store.js")).fileStore(data!, warn);
