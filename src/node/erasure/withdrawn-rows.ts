/** Erases the rows that have come back of people who have withdrawn, as when a dump is put back. */
import { setFact } from "../collector/fact-rows.js";
import { fillColumns } from "../collector/migration.js";
import type { Query } from "../data/postgres.js";
import { storeFacts } from "../data/store-identity.js";
import { EVERY_STUDY } from "../data/stored-ping.js";

const ROWS_A_SCAN = 50_000;
/** A row gets its number before it is committed, so those this near the end are looked at again. */
const UNSETTLED_ROWS = 100_000;

const FROM_EVERY_STUDY = "SELECT participant FROM webext_study_withdrawals WHERE study::text = $1";
const STATE = `
  SELECT (SELECT count(*) FROM (${FROM_EVERY_STUDY}) AS each)::float8 AS withdrawals,
    pg_relation_filenode('webext_study_pings') AS file, min(n)::float8 AS first, max(n)::float8 AS last
  FROM webext_study_pings`;
// The hash is `participantKey`. A row with no study may have JSON that PostgreSQL can't read.
const SWEEP = `
  DELETE FROM webext_study_pings WHERE n >= $2 AND n < $3 AND CASE WHEN study IS NOT NULL
    THEN encode(sha256(convert_to((ping->>'clientId') || ' ' || $1, 'UTF8')), 'hex') END IN (${FROM_EVERY_STUDY})`;

/**
 * No column has the key of a withdrawal from every study, so this reads the rows. It goes on from
 * where it ended last, unless there is a new such withdrawal or the table has been put back.
 */
async function sweepEveryStudy(query: Query): Promise<void> {
  const study = JSON.stringify(EVERY_STUDY);
  type State = Record<"withdrawals" | "file" | "first" | "last", number>;
  const { withdrawals, file, first, last } = (await query<State>(STATE, [study]))[0]!;
  if (!withdrawals || !last) return;
  await fillColumns(query);
  const subject = `${withdrawals} ${file} `;
  const swept = (await storeFacts(query))?.swept;
  const start = swept?.startsWith(subject) ? Number(swept.slice(subject.length)) : 0;
  for (let from = Math.max(first, start); from <= last; from += ROWS_A_SCAN)
    await query(SWEEP, [study, from, from + ROWS_A_SCAN]);
  await setFact(query, "swept", subject + Math.max(0, last - UNSETTLED_ROWS));
}

export async function eraseWithdrawnRows(query: Query): Promise<void> {
  await query(
    "DELETE FROM webext_study_pings WHERE participant IN (SELECT participant FROM webext_study_withdrawals)",
  );
  await sweepEveryStudy(query);
}
