/** `erase` in PostgreSQL. */
import { resolve } from "node:path";
import { MINUTE } from "../../core/base/time.js";
import type { OnProgress } from "../progress-line.js";
import { setFact } from "../collector/fact-rows.js";
import { completeJournal } from "../collector/journal-file.js";
import { fillColumns, prepareTables } from "../collector/migration.js";
import { withdraw } from "../collector/postgres-store.js";
import type { Who } from "../collector/store.js";
import { postgresSource } from "../data/postgres-source.js";
import { openDatabase, type Database, type Query } from "../data/postgres.js";
import { databaseIdentity, storeFacts } from "../data/store-identity.js";
import {
  EVERY_STUDY,
  lacking,
  parsePing,
  participantKey,
  withdrawalOf,
} from "../data/stored-ping.js";
import { asText, requireTables, withdrawalRows } from "../data/tables.js";
import { armOf } from "../data/withdrawal-counts.js";
import { isInactiveBefore, thinRows } from "../retention/thin-rows.js";
import {
  isWithdrawal,
  namesSomeone,
  withdrawing,
  type Criteria,
  type Erasure,
  type Findings,
} from "./forget.js";
import { findPersonInRows } from "./person-rows.js";
import type { Person } from "./person.js";
import { select } from "./selection.js";

/** So few that no collector waits long for a row. */
const ROWS_AT_ONCE = 5000;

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

/** Those whom the criteria name, in each of the studies, by the key that their rows have. */
function candidatesOf(
  { client }: Criteria,
  person: Person | undefined,
  studies: string[],
): Map<string, Who> {
  const all = (client === undefined ? (person?.clientIds ?? []) : [client])
    .flatMap((clientId) => studies.map((study) => ({ study, clientId })))
    .filter((who) => person?.owns(who) ?? true);
  return new Map(all.map((who) => [participantKey(who.study, who.clientId), who]));
}

interface Plan extends Findings {
  /** The test that a row must pass, and its values. */
  where: string;
  values: unknown[];
}

/** On tables whose rows all have their columns, where the indexes find them. */
async function plan(query: Query, criteria: Criteria): Promise<Plan> {
  const { study, participant, before, inactiveBefore } = criteria;
  const names = await studyNames(query);
  const studies = [...names.values()];
  const person =
    participant === undefined ? undefined : await findPersonInRows(participant, studies, query);
  const candidates = candidatesOf(criteria, person, studies);
  const tests: [string, unknown][] = [];
  if (study !== undefined) tests.push(["study = ?", asText(study)]);
  if (namesSomeone(criteria)) tests.push(["participant = ANY(?)", [...candidates.keys()]]);
  if (before !== undefined) tests.push(["received_at < ?", new Date(before)]);
  if (inactiveBefore !== undefined) {
    const clients = `SELECT participant FROM webext_study_pings GROUP BY participant HAVING ${isInactiveBefore("?")}`;
    tests.push([`participant IN (${clients})`, new Date(inactiveBefore)]);
  }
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
  const latest = isWithdrawal(criteria)
    ? await query<{ participant: string; line: string }>(
        `SELECT DISTINCT ON (participant) participant, coalesce(original, ping::text) AS line
         FROM webext_study_pings WHERE ${where} ORDER BY participant, n DESC`,
        values,
      )
    : [];
  const owners = latest.map((row) => {
    const ping = parsePing(row.line);
    const arm = typeof ping === "string" ? undefined : armOf(ping);
    return { ...candidates.get(row.participant)!, arm };
  });
  return { found, leaving: withdrawing(criteria, owners, person), where, values };
}

async function deletePlanned(
  query: Query,
  { found, where, values }: Plan,
  onProgress?: OnProgress,
): Promise<void> {
  const total = [...found.values()].reduce((sum, count) => sum + count, 0);
  const some = `DELETE FROM webext_study_pings WHERE n IN (SELECT n FROM webext_study_pings WHERE ${where} LIMIT ${ROWS_AT_ONCE}) RETURNING 1`;
  for (
    let done = ROWS_AT_ONCE;
    (await query(some, values)).length === ROWS_AT_ONCE;
    done += ROWS_AT_ONCE
  )
    onProgress?.(done / total, done);
}

async function eraseClients(
  database: Database,
  query: Query,
  leaving: Who[],
  say: (message: string) => void,
): Promise<void> {
  await withdraw(database, leaving, say);
  // Such a client may have entered another study since its pings were found.
  const studies = [...(await studyNames(query)).values()];
  const keys = leaving
    .filter(({ study }) => study === EVERY_STUDY)
    .flatMap(({ clientId }) => studies.map((study) => participantKey(study, clientId)));
  await query("DELETE FROM webext_study_pings WHERE participant = ANY($1)", [keys]);
}

/** So that `restore` doesn't take a journal that lacks these for an old copy. */
async function noteUnjournaled(query: Query, leaving: Who[]): Promise<void> {
  const { unjournaled = [] } = await databaseIdentity(query);
  const fresh = lacking(await withdrawalRows(query), leaving.map(withdrawalOf));
  const keys = [...unjournaled, ...fresh.map(({ participant }) => participant)];
  if (fresh.length) await setFact(query, "unjournaled", keys.join(" "));
}

async function findByReading(
  url: string,
  criteria: Criteria,
  onProgress?: OnProgress,
): Promise<Findings> {
  const source = await postgresSource(url);
  return select(criteria, () => source.blocks(), onProgress).finally(source.close);
}

/** Nothing is written before `run`, not even a migration. */
export async function erasureOfRows(
  url: string,
  criteria: Criteria,
  say: (message: string) => void,
  onSearching?: OnProgress,
): Promise<Erasure> {
  const { study, inactiveBefore } = criteria;
  const database = await openDatabase(url);
  const query: Query = (text, values) => database.session((run) => run(text, values), 30 * MINUTE);
  try {
    const { version } = await requireTables(query);
    const hasOldRows =
      version < 2 ||
      (await query("SELECT FROM webext_study_pings WHERE study IS NULL LIMIT 1")).length;
    const planned = hasOldRows ? undefined : await plan(query, criteria);
    const { found, leaving } = planned ?? (await findByReading(url, criteria, onSearching));
    const usualJournal = (await storeFacts(query))?.journal;

    async function removeFound(onProgress?: OnProgress): Promise<void> {
      // An older collector can't start after a migration, so there is none unless the work needs it:
      // version 3 has the columns and the counts, and version 4 the record of retention.
      if (version < 3 || inactiveBefore !== undefined) await prepareTables(database, say);
      await fillColumns(query);
      if (leaving.length) await eraseClients(database, query, leaving, say);
      else if (inactiveBefore !== undefined)
        await thinRows(database, { before: inactiveBefore, study, onProgress });
      else if (!isWithdrawal(criteria))
        await deletePlanned(query, planned ?? (await plan(query, criteria)), onProgress);
    }

    async function run(journal: string | undefined, onProgress?: OnProgress): Promise<void> {
      if (journal)
        await completeJournal(journal, [
          ...(await withdrawalRows(query)),
          ...leaving.map(withdrawalOf),
        ]);
      else if (leaving.length) await noteUnjournaled(query, leaving);
      if (found.size) await removeFound(onProgress);
      else if (leaving.length && version < 2) await withdraw(database, leaving, say);
      else if (leaving.length) await eraseClients(database, query, leaving, say);
      if (journal && !usualJournal) await setFact(query, "journal", resolve(journal));
    }
    return { found, leaving, usualJournal, run, close: database.close };
  } catch (error) {
    await database.close();
    throw error;
  }
}
