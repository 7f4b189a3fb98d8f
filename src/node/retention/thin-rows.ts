/** Removes inactive clients from PostgreSQL, beside any number of collectors. */
import { setTimeout as sleep } from "node:timers/promises";
import { MINUTE } from "../../core/base/time.js";
import { fillColumns } from "../collector/migration.js";
import { holdTransaction, type Database, type Query } from "../data/postgres.js";
import { parsePing } from "../data/stored-ping.js";
import { asText, hasTable, thinningRows } from "../data/tables.js";
import { mergedThinnings, type Thinning } from "../data/thinnings.js";
import type { Watch } from "./thinning-pass.js";

const ROWS_A_SCAN = 20_000;
/** So few that a withdrawal doesn't wait long for one of their rows. */
const CLIENTS_AT_ONCE = 500;
/** Held by whoever removes clients, and by a restore. */
const RETENTION_LOCK = "4, 0";
const THINNINGS_LOCK = "5, 0";

/** A row with no time keeps its client. */
export const isInactiveBefore = (time: string): string =>
  `bool_and(coalesce(received_at < ${time}, false))`;

// One statement, so it sees a client's new ping and removes nothing, or doesn't and leaves just that.
const REMOVE = `
  WITH gone AS (
    DELETE FROM webext_study_pings WHERE participant = ANY(ARRAY(
      SELECT participant FROM webext_study_pings WHERE participant = ANY($1)
      GROUP BY participant HAVING ${isInactiveBefore("$2")}
    )) RETURNING study, participant, original
  ) SELECT study, min(original) AS line, count(DISTINCT participant)::float8 AS clients, count(*)::float8 AS pings
  FROM gone GROUP BY study`;

export interface RowThinning extends Watch {
  before: number;
  study?: string;
  /** No client's last ping is older than this, so older rows need no look. */
  activeSince?: number;
}

/** Within a transaction. DELETE and INSERT, so that a role needs no privilege that it lacks elsewhere. */
export async function addThinnings(
  query: Query,
  more: Thinning[],
  how: "add" | "raise",
): Promise<void> {
  if (!more.length) return;
  await query(`SELECT pg_advisory_xact_lock(${THINNINGS_LOCK})`);
  const all = mergedThinnings([...(await thinningRows(query)), ...more], how);
  await query("DELETE FROM webext_study_thinnings");
  await query(
    "INSERT INTO webext_study_thinnings SELECT * FROM unnest($1::json[], $2::bigint[], $3::timestamptz[])",
    [
      all.map(({ study }) => JSON.stringify(study)),
      all.map(({ clients }) => clients),
      all.map(({ before }) => before),
    ],
  );
}

export async function requireThinningTable(query: Query): Promise<void> {
  if (!(await hasTable(query, "webext_study_thinnings")))
    throw new Error(
      "the tables can't record what retention removes: run the collector once as a role that may make and alter them",
    );
}

/** Polled, since building an index waits for every statement, also for one that waits for a lock. */
async function takeRetentionLock(query: Query, signal?: AbortSignal): Promise<void> {
  const attempt = `SELECT pg_try_advisory_xact_lock(${RETENTION_LOCK}) AS got`;
  while (!(await query<{ got: boolean }>(attempt))[0]!.got) await sleep(200, undefined, { signal });
}

/** A restore adds a client's old pings before its newer ones, and retention must not come between. */
export async function withoutRetention<T>(database: Database, work: () => Promise<T>): Promise<T> {
  const { query, end } = await holdTransaction(database, "READ COMMITTED");
  return takeRetentionLock(query).then(work).finally(end);
}

/** Removes those of these who are inactive, and counts them, in one transaction. */
async function removeAmong(
  query: Query,
  participants: string[],
  { before, signal }: RowThinning,
): Promise<(Thinning & { pings: number })[]> {
  await query(
    `BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '7s'`,
  );
  await takeRetentionLock(query, signal);
  const time = new Date(before).toISOString();
  const rows = await query<{ study: string; line: string | null; clients: number; pings: number }>(
    REMOVE,
    [participants, time],
  );
  const removed = rows.map(({ study, line, clients, pings }) => {
    // The column has a stand-in for a character that PostgreSQL can't hold.
    const ping = parsePing(line ?? "");
    const name = typeof ping === "string" ? study : ping.payload.study_name;
    return { study: name, clients, pings, before: time };
  });
  await addThinnings(query, removed, "add");
  await query("COMMIT");
  return removed;
}

export async function thinRows(database: Database, thinning: RowThinning): Promise<Thinning[]> {
  const { before, study, activeSince, onProgress } = thinning;
  const query: Query = (text, values) => database.session((run) => run(text, values), 10 * MINUTE);
  await requireThinningTable(query);
  await fillColumns(query);
  const isOld = "received_at < $1 AND received_at >= $2 AND ($3::text IS NULL OR study = $3)";
  const values = [
    new Date(before),
    activeSince === undefined ? "-infinity" : new Date(activeSince),
    study === undefined ? null : asText(study),
  ];
  // `+ 0` has it use the index of the times, and not walk along `n` for a first row that fits.
  const [range] = await query<{ first: number | null; last: number }>(
    `SELECT min(n + 0)::float8 AS first, max(n + 0)::float8 AS last FROM webext_study_pings WHERE ${isOld}`,
    values,
  );
  const { first, last } = range!;
  if (first === null) return [];
  let [all, pings]: [Thinning[], number] = [[], 0];
  for (let from = first; from <= last; from += ROWS_A_SCAN) {
    const rows = await query<{ participant: string }>(
      `SELECT DISTINCT participant FROM webext_study_pings WHERE ${isOld} AND n >= $4 AND n < $5`,
      [...values, from, from + ROWS_A_SCAN],
    );
    for (let next = 0; next < rows.length; next += CLIENTS_AT_ONCE) {
      const some = rows.slice(next, next + CLIENTS_AT_ONCE).map((row) => row.participant);
      const removed = await database.session((run) => removeAmong(run, some, thinning), MINUTE);
      all = mergedThinnings([...all, ...removed], "add");
      pings = removed.reduce((sum, each) => sum + each.pings, pings);
      onProgress?.((from - first) / (last + 1 - first), pings);
    }
  }
  return all;
}
