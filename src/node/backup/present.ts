/** The store that a backup is to go into, opened only for reading: a refusal must leave it as it is. */
import { existsSync } from "node:fs";
import { folderSource, snapshotOf } from "../data/folder.js";
import { postgresSource } from "../data/postgres-source.js";
import { openDatabase } from "../data/postgres.js";
import type { Source } from "../data/source.js";
import { databaseIdentity, folderIdentity, type StoreIdentity } from "../data/store-identity.js";
import { describeTables } from "../data/tables.js";

export interface Present {
  source: Source;
  identity: StoreIdentity;
}

/** Undefined if there is no such folder. */
export async function presentFiles(folder: string): Promise<Present | undefined> {
  if (!existsSync(folder)) return undefined;
  return { source: folderSource(snapshotOf(folder)), identity: await folderIdentity(folder) };
}

/** Undefined if the database has no tables. */
export async function presentRows(url: string): Promise<Present | undefined> {
  const { session, close } = await openDatabase(url);
  try {
    if (!(await session(describeTables)).version) return undefined;
    return { identity: await session(databaseIdentity), source: await postgresSource(url) };
  } finally {
    await close();
  }
}
