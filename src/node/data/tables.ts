/** The PostgreSQL tables. docs/collecting.md describes them. */
import type { PollCount } from "./poll-counts.js";
import type { Query } from "./postgres.js";
import type { Withdrawal } from "./stored-ping.js";
import { mergedThinnings, type Thinning } from "./thinnings.js";
import type { WithdrawalCount } from "./withdrawal-counts.js";

export const SCHEMA = 4;

/** True of every row that may name a person, and cheap to test for each new one. */
export const MAY_NAME_A_PERSON = `strpos(ping::text, '"participantId"') > 0`;
/**
 * What the index of people has for such a row: the start of its `participantId`. It has "" for a row
 * with a `\u` escape, since reading the JSON of one may fail, and that would fail its insert.
 */
export const PERSON_KEY = `(CASE WHEN strpos(ping::text, chr(92) || 'u') > 0 THEN '' ELSE left(ping->>'participantId', 200) END)`;

export interface Tables {
  /** 0 if there are none. Those without a mark are version 1. */
  version: number;
  /** Whether version 2's columns are there, which is so before its migration is done. */
  hasColumns: boolean;
}

/** The version is the table's comment, which needs no privilege to read. */
export async function describeTables(query: Query): Promise<Tables> {
  const [found] = await query<{ comment: string | null; has_columns: boolean }>(
    `SELECT obj_description(oid, 'pg_class') AS comment,
       EXISTS (SELECT FROM pg_attribute WHERE attrelid = pg_class.oid AND attname = 'received_at') AS has_columns
     FROM pg_class WHERE oid = to_regclass('webext_study_pings')`,
  );
  const version = found
    ? Number(/^webext-study schema (\d+)/.exec(found.comment ?? "")?.[1] ?? 1)
    : 0;
  if (version > SCHEMA) throw new Error(`the tables have schema ${version}: update webext-study`);
  return { version, hasColumns: !!found?.has_columns };
}

/** For the commands that only make sense after a collector. */
export async function requireTables(query: Query): Promise<Tables> {
  const tables = await describeTables(query);
  if (!tables.version) throw new Error("this database has no pings: no collector has run on it");
  return tables;
}

export const withdrawalRows = (query: Query): Promise<Withdrawal[]> =>
  query("SELECT study, participant FROM webext_study_withdrawals");

export const countRows = (query: Query): Promise<WithdrawalCount[]> =>
  query("SELECT study, branch, testing, count::float8 FROM webext_study_withdrawal_counts");

export async function thinningRows(query: Query): Promise<Thinning[]> {
  const rows = await query<Omit<Thinning, "before"> & { before: Date }>(
    "SELECT study, clients::float8, before FROM webext_study_thinnings",
  );
  return mergedThinnings(
    rows.map((row) => ({ ...row, before: row.before.toISOString() })),
    "add",
  );
}

/** As `WithdrawnClients` has it, with no row sent. */
export async function withdrawalTally(query: Query): Promise<string> {
  const [found] = await query<{ count: string; sum: string | null }>(
    `SELECT count(*), sum(('x' || left(participant, 6))::bit(24)::int) FILTER (WHERE participant ~ '^[0-9a-f]{6}')
     FROM webext_study_withdrawals`,
  );
  return `${found!.count} ${found!.sum ?? 0}`;
}

export async function hasTable(query: Query, name: string): Promise<boolean> {
  const [found] = await query<{ oid: string | null }>("SELECT to_regclass($1) AS oid", [name]);
  return !!found?.oid;
}

/** Only a collector with `--config` makes it. */
export const hasPollTable = (query: Query): Promise<boolean> =>
  hasTable(query, "webext_study_config_polls");

/** The counts of this period and all later ones, oldest first. */
export async function pollCountRows(query: Query, first: string): Promise<PollCount[]> {
  const rows = await query<Omit<PollCount, "period"> & { period: Date }>(
    "SELECT period, served, held, count::float8 FROM webext_study_config_polls WHERE period >= $1 ORDER BY 1, 2, 3",
    [first],
  );
  return rows.map((row) => ({ ...row, period: row.period.toISOString() }));
}

/** PostgreSQL's text has no NUL and no half of a surrogate pair. */
export const asText = (text: string): string => text.replace(/[\0\p{Cs}]/gu, "\uFFFD");

/** A line with either of those would fail every JSON query that meets it, so it gets a stand-in. */
export function queryable(line: string): string {
  if (!line.includes("\\u")) return line;
  return line.replace(/\\ud[89ab]..\\ud[c-f]..|(\\u0000|\\ud[89a-f]..)|\\./gi, (escape, bad) =>
    bad ? "\\ufffd" : escape,
  );
}
