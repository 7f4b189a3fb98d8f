/** Makes the tables, or brings them up to date while other collectors go on writing. */
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../core/base/errors.js";
import { DAY, parseUtc } from "../../core/base/time.js";
import type { Database, Query } from "../data/postgres.js";
import { parseAnyLine } from "../data/stored-ping.js";
import {
  asText,
  describeTables,
  hasPollTable,
  MAY_NAME_A_PERSON,
  PERSON_KEY,
  queryable,
  SCHEMA,
  type Tables,
} from "../data/tables.js";
import { addFact, ensureId } from "./fact-rows.js";

const LOCK_NOT_AVAILABLE = "55P03";
const NOT_ALLOWED = "42501";

// `json` keeps a ping as it was sent, and is quicker to write than `jsonb`.
const VERSION_1 = `
  CREATE TABLE webext_study_pings (
    n bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    id text NOT NULL UNIQUE,
    participant text NOT NULL,
    ping json NOT NULL
  );
  CREATE INDEX webext_study_pings_participant ON webext_study_pings (participant);
  CREATE TABLE IF NOT EXISTS webext_study_withdrawals (participant text PRIMARY KEY, study json NOT NULL)`;
// With no default and no constraint, this changes no row.
const COLUMNS = `ALTER TABLE webext_study_pings ADD study text, ADD received_at timestamptz, ADD original text`;
/**
 * Whoever may use the withdrawals may use this table, so that no role needs a new grant.
 * @param forWriters What a role gets that may insert withdrawals.
 */
const grantLikeWithdrawals = (table: string, forWriters: string): string => `
  DO $$ DECLARE given record; BEGIN
    FOR given IN SELECT acl.* FROM pg_class, aclexplode(relacl) AS acl WHERE oid = 'webext_study_withdrawals'::regclass LOOP
      EXECUTE format('GRANT %s ON ${table} TO %s',
        CASE given.privilege_type WHEN 'INSERT' THEN '${forWriters}' ELSE given.privilege_type END,
        CASE given.grantee WHEN 0 THEN 'PUBLIC' ELSE given.grantee::regrole::text END);
    END LOOP;
  END $$`;
const COUNTS = `
  CREATE TABLE IF NOT EXISTS webext_study_withdrawal_counts (
    study json NOT NULL, branch json NOT NULL, testing boolean NOT NULL, count bigint NOT NULL
  );
  ${grantLikeWithdrawals("webext_study_withdrawal_counts", "INSERT, DELETE")}`;
// A table in a publication needs a key for DELETE. It comes last, so older collectors' inserts leave it out.
const COUNTS_KEY = `
  DO $$ BEGIN
    IF NOT EXISTS (SELECT FROM pg_index WHERE indrelid = 'webext_study_withdrawal_counts'::regclass AND indisprimary) THEN
      ALTER TABLE webext_study_withdrawal_counts ADD n bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY;
    END IF;
  END $$`;
const VERSION_4 = `
  CREATE TABLE IF NOT EXISTS webext_study_thinnings (
    study json NOT NULL, clients bigint NOT NULL, before timestamptz NOT NULL,
    n bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY
  );
  CREATE TABLE IF NOT EXISTS webext_study_store (name text PRIMARY KEY, value text NOT NULL);
  ${grantLikeWithdrawals("webext_study_thinnings", "INSERT, DELETE")};
  ${grantLikeWithdrawals("webext_study_store", "INSERT, DELETE")}`;
const POLLS = `
  CREATE TABLE webext_study_config_polls (
    period timestamptz, served text, held text, count bigint NOT NULL, PRIMARY KEY (period, served, held)
  );
  ${grantLikeWithdrawals("webext_study_config_polls", "INSERT, UPDATE, DELETE")}`;
const INDEXES = {
  webext_study_pings_study: "(study, n)",
  webext_study_pings_received_at: "(received_at)",
  webext_study_pings_person: `(${PERSON_KEY}) WHERE ${MAY_NAME_A_PERSON}`,
};
type IndexName = keyof typeof INDEXES;

const codeOf = (error: unknown): unknown => (error as { code?: unknown }).code;

/** Every insert queues behind a statement that waits for the table, so this waits only briefly. */
async function alterTable(query: Query, statement: string): Promise<void> {
  for (;;) {
    try {
      return void (await query(`SET LOCAL lock_timeout = '200ms'; ${statement}`));
    } catch (error) {
      if (codeOf(error) !== LOCK_NOT_AVAILABLE) throw error;
      await sleep(1000);
    }
  }
}

/** Fills in the rows that a collector of schema 1 has stored. */
export async function fillColumns(query: Query): Promise<void> {
  for (let after = "0"; ;) {
    const rows = await query<{ n: string; line: string }>(
      "SELECT n, ping::text AS line FROM webext_study_pings WHERE study IS NULL AND n > $1 ORDER BY n LIMIT 2000",
      [after],
    );
    if (!rows.length) return;
    after = rows.at(-1)!.n;
    const pings = rows
      .map(({ line }) => parseAnyLine(line))
      .map((ping) => (typeof ping === "string" ? undefined : ping));
    await query(
      `UPDATE webext_study_pings old SET study = new.study, received_at = to_timestamp(new.ms / 1000),
         original = CASE WHEN new.ping IS NOT NULL THEN old.ping::text END, ping = coalesce(new.ping::json, old.ping)
       FROM unnest($1::bigint[], $2::text[], $3::float8[], $4::text[]) AS new (n, study, ms, ping)
       WHERE old.n = new.n AND old.study IS NULL`,
      [
        rows.map(({ n }) => n),
        pings.map((ping) => asText(ping?.payload.study_name ?? "")),
        pings.map((ping) => parseUtc(ping?.receivedAt ?? ping?.creationDate ?? "") || null),
        rows.map(({ line }) => (queryable(line) === line ? null : queryable(line))),
      ],
    );
  }
}

const mark = (schema: number): string =>
  `COMMENT ON TABLE webext_study_pings IS 'webext-study schema ${schema}'`;
const index = (name: IndexName, how = ""): string =>
  `CREATE INDEX ${how} ${name} ON webext_study_pings ${INDEXES[name]}`;

async function buildIndex(query: Query, name: IndexName): Promise<void> {
  // An earlier attempt may have left half of one.
  await query(`DROP INDEX CONCURRENTLY IF EXISTS ${name}`);
  await query(index(name, "CONCURRENTLY"));
}

/**
 * Begins a transaction in which no other collector migrates. A session's lock won't do: a pooler
 * such as PgBouncer gives each transaction another session.
 */
async function beginAlone(query: Query): Promise<void> {
  // Polled, since building an index waits for every statement, also for one that waits for this lock.
  for (;;) {
    await query(
      "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = 0",
    );
    if ((await query<{ got: boolean }>("SELECT pg_try_advisory_xact_lock(0, 0) AS got"))[0]!.got)
      return;
    await query("ROLLBACK");
    await sleep(200);
  }
}

/** In many transactions, so that other collectors can go on writing. */
async function alterBeside(query: Query, { version, hasColumns }: Tables): Promise<void> {
  if (version === 1) {
    if (!hasColumns) await alterTable(query, COLUMNS);
    await fillColumns(query);
    await buildIndex(query, "webext_study_pings_study");
    await buildIndex(query, "webext_study_pings_received_at");
  }
  await buildIndex(query, "webext_study_pings_person");
  if (version === 3) await alterTable(query, COUNTS_KEY);
}

async function migrate(
  database: Database,
  query: Query,
  say: (message: string) => void,
): Promise<void> {
  await beginAlone(query);
  const tables = await describeTables(query);
  const { version } = tables;
  if (version === SCHEMA) return void (await query("COMMIT"));
  if (version) {
    say(`migrating the tables from schema ${version} to ${SCHEMA}`);
    await database.session((beside) => alterBeside(beside, tables), DAY);
  } else {
    const indexes = (Object.keys(INDEXES) as IndexName[]).map((name) => index(name));
    await query([VERSION_1, COLUMNS, ...indexes].join(";"));
  }
  if (version < 3) await query(`${COUNTS}; ${COUNTS_KEY}`);
  await query(`${VERSION_4}; ${mark(4)}`);
  await ensureId(query);
  if (!version) await addFact(query, "since", new Date().toISOString());
  await query("COMMIT");
}

/** Changes nothing in the schema if that is current. */
export async function prepareTables(
  database: Database,
  say: (message: string) => void,
): Promise<void> {
  const { version } = await database.session(async (query) => {
    const [{ server_encoding: encoding } = {}] = await query<{ server_encoding?: string }>(
      "SHOW server_encoding",
    );
    if (encoding !== "UTF8" && encoding !== "SQL_ASCII")
      throw new Error(
        `the database's encoding is ${encoding}, which can't hold all text: create it with ENCODING 'UTF8'`,
      );
    return describeTables(query);
  });
  if (version === SCHEMA) return;
  await database
    .session((query) => migrate(database, query, say), DAY)
    .catch((error: unknown) => {
      if (codeOf(error) !== NOT_ALLOWED) throw error;
      const advice = `${messageOf(error)}: run the collector once as a role that may make and alter its tables`;
      if (version < 2) throw new Error(advice, { cause: error });
      // What later versions add isn't worth refusing pings for.
      const uncounted = version < 3 ? "withdrawals aren't counted by branch, " : "";
      say(
        `${advice}. Until then, ${uncounted}retention can't run, and erase can't warn of a missing journal`,
      );
    });
}

/**
 * Makes the table for `--config`, if it isn't there. It is no part of the schema's version: only that
 * option needs it, and a collector of an earlier release can still start beside it.
 */
export async function preparePollTable(database: Database): Promise<void> {
  await database
    .session(async (query) => {
      await beginAlone(query);
      if (!(await hasPollTable(query))) await query(POLLS);
      await query("COMMIT");
    })
    .catch((error: unknown) => {
      if (codeOf(error) !== NOT_ALLOWED) throw error;
      const advice = "run the collector once with --config, as a role that may make tables";
      throw new Error(`${messageOf(error)}: ${advice}`, { cause: error });
    });
}
