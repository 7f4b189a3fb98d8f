/** The inventory of a PostgreSQL store. Old rows are counted again only if one may have gone. It only reads. */
import { HOUR, isNear } from "../../core/base/time.js";
import {
  addedContents,
  CHECKSUM_RANGE,
  contentsOfLines,
  type Contents,
  type Holding,
  type Inventory,
} from "./inventory.js";
import { postgresSource, type PostgresSource } from "./postgres-source.js";
import { hasPollTable, pollCountRows } from "./tables.js";

/** A row gets its number before it is committed, so those this near the end are counted every time. */
const UNSETTLED_ROWS = 100_000;
/** A replica has no statistics of deletions, and nor has a server with `track_counts` off. */
const RECOUNT_EVERY = HOUR;

/** A ping is never changed, so the rows' numbers stand for their content. */
const HOLDINGS = `
  SELECT study, count(*)::float8 AS pings, (sum(n) % ${CHECKSUM_RANGE})::float8 AS checksum
  FROM webext_study_pings WHERE study <> '' AND n > $1 AND n <= $2 GROUP BY study`;
const STAMP = `
  SELECT concat_ws(' ', current_database(), pg_postmaster_start_time(), pg_relation_filenode(oid),
    pg_stat_get_tuples_deleted(oid), pg_stat_get_tuples_updated(oid)) AS stamp
  FROM pg_class WHERE oid = 'webext_study_pings'::regclass`;

/** What the rows up to a number held. */
export interface OldRows extends Contents {
  upTo: number;
  countedAt: number;
  /** It changes when a row is deleted or updated. */
  stamp: string;
}

async function countBetween(
  { query, hasColumns }: PostgresSource,
  after: number,
  upTo: number,
): Promise<Contents> {
  const rows = hasColumns ? await query<Holding & { study: string }>(HOLDINGS, [after, upTo]) : [];
  return { studies: rows.map(({ study, ...held }) => [study, held]), badLines: 0 };
}

async function oldRowsOf(source: PostgresSource, earlier: OldRows | undefined): Promise<OldRows> {
  const { stamp } = (await source.query<{ stamp: string }>(STAMP))[0]!;
  const countedAt = Date.now();
  if (
    stamp === earlier?.stamp &&
    earlier.upTo <= source.last &&
    isNear(earlier.countedAt, countedAt, RECOUNT_EVERY)
  )
    return earlier;
  const upTo = Math.max(0, source.last - UNSETTLED_ROWS);
  return { ...(await countBetween(source, 0, upTo)), upTo, countedAt, stamp };
}

/** @param earlier The `oldRows` of an earlier call. */
export async function rowInventory(
  url: string,
  earlier: OldRows | undefined,
): Promise<Inventory & { oldRows: OldRows }> {
  const source = await postgresSource(url);
  const { query, last, close } = source;
  try {
    const oldRows = await oldRowsOf(source, earlier);
    return {
      ...addedContents([
        oldRows,
        await countBetween(source, oldRows.upTo, last),
        // Asked for no study, it gives the rows that don't name theirs.
        await contentsOfLines(source.blocks([])),
      ]),
      oldRows,
      unread: [],
      flaws: [],
      sourceOf: () => source,
      pollsSince: async (period) =>
        (await hasPollTable(query)) ? pollCountRows(query, period) : [],
      close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}
