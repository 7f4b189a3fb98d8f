/** The withdrawals' counts in PostgreSQL. */
import type { Query } from "../data/postgres.js";
import { countRows } from "../data/tables.js";
import { notCounted, shortfall, type WithdrawalCount } from "../data/withdrawal-counts.js";

// DELETE and INSERT, so that a collector's role needs no privilege that it lacks on the other tables.
const ADD = `
  WITH new AS (SELECT * FROM unnest($1::text[], $2::text[], $3::boolean[], $4::bigint[]) AS new (study, branch, testing, count)),
    old AS (
      DELETE FROM webext_study_withdrawal_counts
      WHERE (study::text, branch::text, testing) IN (SELECT study, branch, testing FROM new)
      RETURNING study::text, branch::text, testing, count
    )
  INSERT INTO webext_study_withdrawal_counts
  SELECT study::json, branch::json, testing, sum(count) FROM (TABLE new UNION ALL TABLE old) AS each GROUP BY study, branch, testing`;

/**
 * Within a withdrawal's transaction, which a failure here leaves sound.
 * @param how `raise` adds only what each branch's count is below these.
 */
export async function addCounts(
  query: Query,
  given: WithdrawalCount[],
  say: (message: string) => void,
  how: "add" | "raise" = "add",
): Promise<void> {
  if (!given.length) return;
  await query("SAVEPOINT counting");
  try {
    await query("SELECT pg_advisory_xact_lock(2, 0)");
    const counts = how === "add" ? given : shortfall(await countRows(query), given);
    await query(ADD, [
      counts.map(({ study }) => JSON.stringify(study)),
      counts.map(({ branch }) => JSON.stringify(branch)),
      counts.map(({ testing }) => testing),
      counts.map(({ count }) => count),
    ]);
  } catch (error) {
    await query("ROLLBACK TO SAVEPOINT counting");
    say(notCounted(error));
  }
}
