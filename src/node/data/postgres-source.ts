import { MINUTE } from "../../core/base/time.js";
import { holdTransaction, openDatabase, type Query } from "./postgres.js";
import type { Source } from "./source.js";
import { asText, countRows, requireTables, thinningRows, withdrawalRows } from "./tables.js";

const NEXT_ROWS = "n > $1 AND n <= $2 ORDER BY n";
/** With `study = $3`, the planner expects few rows of a recent study, and sorts all the rest for each page. */
const NEXT_OF_STUDY = "(study, n) > ($3, $1) AND (study, n) <= ($3, $2) ORDER BY study, n";

export interface PostgresSource extends Source {
  query: Query;
  /** The number of the last row that it reads. */
  last: number;
  hasColumns: boolean;
}

/** @param isFrozen Read all pings as they are at one moment. That keeps a transaction open until `close`. */
export async function postgresSource(url: string, isFrozen = false): Promise<PostgresSource> {
  const database = await openDatabase(url);
  const query: Query = (text, values) => database.session((run) => run(text, values), 5 * MINUTE);
  let last: number, version: number, hasColumns: boolean;
  let queryPings = query;
  try {
    ({ version, hasColumns } = await requireTables(query));
    if (isFrozen) queryPings = (await holdTransaction(database, "REPEATABLE READ")).query;
    const [rows] = await queryPings<{ max: string }>("SELECT max(n) FROM webext_study_pings");
    last = Number(rows!.max);
  } catch (error) {
    await database.close();
    throw error;
  }
  const line = hasColumns ? "coalesce(original, ping::text)" : "ping::text";

  return {
    query,
    last,
    hasColumns,
    withdrawals: () => withdrawalRows(query),
    withdrawalCounts: async () => (version < 3 ? [] : countRows(query)),
    thinnings: async () => (version < 4 ? [] : thinningRows(query)),
    async *blocks(studies) {
      // A collector of schema 1 may still be adding rows, which have no study.
      const passes: [rows: string, ...values: string[]][] =
        hasColumns && studies
          ? [
              [`study IS NULL AND ${NEXT_ROWS}`],
              ...[...new Set(studies.map(asText))].map((study): [string, string] => [
                NEXT_OF_STUDY,
                study,
              ]),
            ]
          : [[NEXT_ROWS]];
      let firstLine = 1;
      for (const [next, ...values] of passes) {
        for (let after = 0; after < last;) {
          const rows = await queryPings<{ n: string; line: string }>(
            `SELECT n, ${line} AS line FROM webext_study_pings WHERE ${next} LIMIT 2000`,
            [after, last, ...values],
          );
          after = Number(rows.at(-1)?.n ?? last);
          yield {
            lines: rows.map((row) => row.line),
            place: "webext_study_pings",
            firstLine,
            progress: after / last,
          };
          firstLine += rows.length;
        }
      }
    },
    close: database.close,
  };
}
