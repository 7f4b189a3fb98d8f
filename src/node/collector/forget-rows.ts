/** `erase` in PostgreSQL. */
import { MINUTE } from "../../core/base/time.js";
import { postgresSource } from "../data/postgres-source.js";
import { openDatabase, type Database, type Query } from "../data/postgres.js";
import { parsePing, participantKey } from "../data/stored-ping.js";
import { asText, requireTables } from "../data/tables.js";
import { armOf } from "../data/withdrawal-counts.js";
import { namesSomeone, withdrawing, type Criteria, type Erasure } from "./forget.js";
import { fillColumns, prepareTables } from "./migration.js";
import { findPerson, NAMES_A_PERSON } from "./person.js";
import { withdraw } from "./postgres-store.js";
import { select } from "./selection.js";
import type { Who } from "./store.js";

const ROWS_A_SCAN = 100_000;

/** From one name to the next by the index, where DISTINCT would read every row. */
const STUDIES = `WITH RECURSIVE names AS (
    SELECT min(study) AS study FROM webext_study_pings
    UNION ALL SELECT (SELECT min(study) FROM webext_study_pings WHERE study > names.study) FROM names WHERE study IS NOT NULL
  ) SELECT first.* FROM names, LATERAL (
    SELECT study, coalesce(original, ping::text) AS line FROM webext_study_pings WHERE study = names.study ORDER BY n LIMIT 1
  ) AS first`;

/** The true names, by what the column has of them. */
async function studyNames(query: Query): Promise<Map<string, string>> {
  const rows = await query<{ study: string; line: string }>(STUDIES);
  return new Map(
    rows.map(({ study, line }) => {
      const ping = parsePing(line);
      return [study, typeof ping === "string" ? study : ping.payload.study_name];
    }),
  );
}

/** No index has the id, so this goes through the table, a part at a time. */
async function* linesWithPeople(query: Query): AsyncGenerator<string[]> {
  const [{ min, max } = {}] = await query<{ min?: string; max?: string }>(
    "SELECT min(n), max(n) FROM webext_study_pings",
  );
  for (let from = Number(min); from <= Number(max); from += ROWS_A_SCAN) {
    const rows = await query<{ line: string }>(
      `SELECT coalesce(original, ping::text) AS line FROM webext_study_pings
       WHERE n >= $1 AND n < $2 AND strpos(ping::text, $3) > 0`,
      [from, from + ROWS_A_SCAN, NAMES_A_PERSON],
    );
    yield rows.map(({ line }) => line);
  }
}

/** Those whom the criteria name, in each of the studies, by the key that their rows have. */
async function candidatesOf(
  { client, participant }: Criteria,
  studies: string[],
  query: Query,
): Promise<Map<string, Who>> {
  const person =
    participant === undefined ? undefined : await findPerson(participant, linesWithPeople(query));
  const all = (client === undefined ? (person?.clientIds ?? []) : [client])
    .flatMap((clientId) => studies.map((study) => ({ study, clientId })))
    .filter((who) => person?.owns(who) ?? true);
  return new Map(all.map((who) => [participantKey(who.study, who.clientId), who]));
}

/** On tables that are current, where the indexes find the rows. */
async function plan(
  database: Database,
  query: Query,
  criteria: Criteria,
  say: (message: string) => void,
): Promise<Omit<Erasure, "close">> {
  const { study, before } = criteria;
  const names = await studyNames(query);
  const tests: [string, unknown][] = [];
  if (study !== undefined) tests.push(["study = ?", asText(study)]);
  const candidates = await candidatesOf(criteria, [...names.values()], query);
  if (namesSomeone(criteria)) tests.push(["participant = ANY(?)", [...candidates.keys()]]);
  if (before !== undefined) tests.push(["received_at < ?", new Date(before)]);
  const where = tests
    .map(([test], index) => test.replace("?", () => `$${index + 1}`))
    .join(" AND ");
  const values = tests.map(([, value]) => value);
  const counts = await query<{ study: string; count: string }>(
    `SELECT study, count(*) FROM webext_study_pings WHERE ${where} GROUP BY study`,
    values,
  );
  const found = new Map(
    counts.map((row) => [names.get(row.study) ?? row.study, Number(row.count)]),
  );

  async function run(): Promise<void> {
    const owners = namesSomeone(criteria)
      ? await query<{ participant: string; line: string }>(
          `SELECT DISTINCT ON (participant) participant, coalesce(original, ping::text) AS line
             FROM webext_study_pings WHERE ${where} ORDER BY participant, n DESC`,
          values,
        )
      : [];
    const leaving = withdrawing(
      criteria,
      owners.map(({ participant, line }) => {
        const ping = parsePing(line);
        const arm = typeof ping === "string" ? undefined : armOf(ping);
        return { ...candidates.get(participant)!, arm };
      }),
    );
    if (leaving.length) return withdraw(database, leaving, say);
    // A little at a time, so that no collector waits long for a row.
    const some = `DELETE FROM webext_study_pings WHERE n IN (SELECT n FROM webext_study_pings WHERE ${where} LIMIT 5000) RETURNING 1`;
    while ((await query(some, values)).length === 5000);
  }
  return { found, run };
}

async function countByReading(url: string, criteria: Criteria): Promise<Erasure["found"]> {
  const source = await postgresSource(url);
  async function* lines(): AsyncGenerator<string[]> {
    for await (const block of source.blocks()) yield block.lines;
  }
  return (await select(criteria, lines).finally(source.close)).found;
}

/** Nothing is written before `run`, not even a migration. */
export async function erasureOfRows(
  url: string,
  criteria: Criteria,
  say: (message: string) => void,
): Promise<Erasure> {
  const database = await openDatabase(url);
  const query: Query = (text, values) => database.session((run) => run(text, values), 30 * MINUTE);
  try {
    const { version } = await requireTables(query);
    const hasOldRows =
      version < 2 ||
      (await query("SELECT FROM webext_study_pings WHERE study IS NULL LIMIT 1")).length;
    const planned = hasOldRows ? undefined : await plan(database, query, criteria, say);
    async function run(): Promise<void> {
      await prepareTables(database, say);
      await fillColumns(query);
      await (planned ?? (await plan(database, query, criteria, say))).run();
    }
    return {
      found: planned?.found ?? (await countByReading(url, criteria)),
      run,
      close: database.close,
    };
  } catch (error) {
    await database.close();
    throw error;
  }
}
