/** What a store knows about itself, by which `restore` tells it from a new one in its place. */
import { DESCRIPTION, readWholeJson, readWithdrawals } from "./folder.js";
import type { Query } from "./postgres.js";
import { WithdrawnClients } from "./withdrawn-clients.js";

export const FOLDER_FORMAT = 3;

/** A store of an older version has none of these. */
export interface StoreIdentity {
  /** It stays the same for as long as the store's record of withdrawals lasts. */
  id?: string;
  /** When that record began, unless an older version began it. */
  since?: string;
  /** The journal that the store was last used with. */
  journal?: string;
  /** The id that its journal was last marked with, which may be an earlier one of this store. */
  markedId?: string;
  /** The keys of the withdrawals that `erase` has recorded without the journal since then. */
  unjournaled?: string[];
}

export interface FolderDescription extends StoreIdentity {
  format?: number;
  /** A backup has no id, so that a store which is made of one is a new store. */
  isBackup?: boolean;
  /** A log with fewer withdrawals than this has been lost or replaced. */
  withdrawals?: number;
  /** The keys of the withdrawals that `erase` has added to a folder with no id, such as a backup. */
  erasedLater?: string[];
}

export async function readDescription(folder: string): Promise<FolderDescription> {
  const description: FolderDescription = (await readWholeJson(folder, DESCRIPTION)) ?? {};
  if (Number(description.format) > FOLDER_FORMAT)
    throw new Error(`${folder} has format ${description.format}: update webext-study`);
  return description;
}

export async function folderIdentity(folder: string): Promise<StoreIdentity> {
  const {
    id,
    since,
    journal,
    markedId,
    unjournaled,
    withdrawals = 0,
  } = await readDescription(folder);
  const hasLasted = new WithdrawnClients(await readWithdrawals(folder)).size >= withdrawals;
  if (hasLasted) return { id, since, journal, markedId, unjournaled };
  // The record that it has now is a new one.
  return { since: new Date().toISOString(), journal, markedId, unjournaled };
}

/** The rows of `webext_study_store`, by name. Undefined before version 4, and for a role that may not read them. */
export async function storeFacts(query: Query): Promise<Record<string, string> | undefined> {
  const [access] = await query<{ granted: boolean | null }>(
    "SELECT has_table_privilege(to_regclass('webext_study_store'), 'SELECT') AS granted",
  );
  if (!access?.granted) return undefined;
  const rows = await query<{ name: string; value: string }>(
    "SELECT name, value FROM webext_study_store",
  );
  return Object.fromEntries(rows.map(({ name, value }) => [name, value]));
}

/** A function that this role may not call, or that this server lacks. */
const UNAVAILABLE = ["42501", "42883", "0A000"];

/** It differs in a server that was made anew, recovered to a point in time, or promoted. */
async function serverIdentity(query: Query): Promise<string> {
  const [found] = await query<{ server: string }>(
    "SELECT system_identifier || '.' || timeline_id AS server FROM pg_control_system(), pg_control_checkpoint()",
  ).catch((error: unknown) => {
    if (!UNAVAILABLE.includes((error as { code: string }).code)) throw error;
    // Each restart then counts as a new server, which errs on the side of those who have withdrawn.
    return query<{ server: string }>(
      "SELECT extract(epoch FROM pg_postmaster_start_time())::text AS server",
    );
  });
  return found!.server;
}

/** A dump carries the random id along, so the id also says where the withdrawals are kept. */
async function placeOfWithdrawals(query: Query): Promise<string> {
  // The file's number changes when the table is truncated, made anew, or put back from a dump.
  const [table] = await query<{ database: number; file: number }>(
    `SELECT oid AS database, pg_relation_filenode(to_regclass('webext_study_withdrawals')) AS file
     FROM pg_database WHERE datname = current_database()`,
  );
  return `${await serverIdentity(query)}/${table!.database}/${table!.file}`;
}

export async function databaseIdentity(query: Query): Promise<StoreIdentity> {
  const { id, since, journal, marked, unjournaled } = (await storeFacts(query)) ?? {};
  return {
    id: id && `${id}/${await placeOfWithdrawals(query)}`,
    since,
    journal,
    markedId: marked,
    unjournaled: unjournaled?.split(" "),
  };
}
