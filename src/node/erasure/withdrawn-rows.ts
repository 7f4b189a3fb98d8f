/** Erases the rows that have come back of people who have withdrawn, as when a dump is put back. */
import { setFact } from "../collector/fact-rows.js";
import { fillColumns } from "../collector/migration.js";
import type { Query } from "../data/postgres.js";
import { databaseIdentity, storeFacts } from "../data/store-identity.js";
import { EVERY_STUDY } from "../data/stored-ping.js";

const ROWS_A_SCAN = 50_000;
/** A row has only 32 bits of its transaction's number, so its age can't be told much beyond this. */
const MAX_TRANSACTIONS = 2 ** 30;

const FROM_EVERY_STUDY = "SELECT participant FROM webext_study_withdrawals WHERE study::text = $1";
const STATE = `
  SELECT (SELECT encode(sha256(convert_to(string_agg(participant, '' ORDER BY participant), 'UTF8')), 'hex')
      FROM (${FROM_EVERY_STUDY}) AS each) AS withdrawals,
    txid_snapshot_xmin(txid_current_snapshot())::float8 AS settled, min(n)::float8 AS first, max(n)::float8 AS last
  FROM webext_study_pings`;
// The hash is `participantKey`. A row with no study may have JSON that PostgreSQL can't read.
const SWEEP = `
  DELETE FROM webext_study_pings WHERE n >= $2 AND n < $3
    AND CASE WHEN study IS NOT NULL AND ($4::xid IS NULL OR age(xmin) <= age($4::xid))
    THEN encode(sha256(convert_to((ping->>'clientId') || ' ' || $1, 'UTF8')), 'hex') END IN (${FROM_EVERY_STUDY})`;

interface State {
  /** A checksum of the withdrawals from every study, if there are any. */
  withdrawals: string | null;
  /** All transactions before this one have ended. */
  settled: number;
  first: number | null;
  last: number;
}

/**
 * No column has the key of a withdrawal from every study, so this goes through the rows. Unless there is
 * a new such withdrawal, it parses only those that were written since its last time. It tells them by
 * their transaction, since a row that is put back has its old `n`.
 */
async function sweepEveryStudy(query: Query): Promise<void> {
  const study = JSON.stringify(EVERY_STUDY);
  const { withdrawals, settled, first, last } = (await query<State>(STATE, [study]))[0]!;
  if (!withdrawals || first === null) return;
  await fillColumns(query);
  const subject = `${(await databaseIdentity(query)).id} ${withdrawals} `;
  const swept = (await storeFacts(query))?.swept;
  const earlier = swept?.startsWith(subject) ? Number(swept.slice(subject.length)) : -Infinity;
  const since = settled - earlier < MAX_TRANSACTIONS ? earlier % 2 ** 32 : null;
  for (let from = first; from <= last; from += ROWS_A_SCAN)
    await query(SWEEP, [study, from, from + ROWS_A_SCAN, since]);
  await setFact(query, "swept", subject + settled);
}

export async function eraseWithdrawnRows(query: Query): Promise<void> {
  await query(
    "DELETE FROM webext_study_pings WHERE participant IN (SELECT participant FROM webext_study_withdrawals)",
  );
  await sweepEveryStudy(query);
}
