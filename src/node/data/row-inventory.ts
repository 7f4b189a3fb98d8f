/** The inventory of a PostgreSQL store. It needs only the right to read. */
import {
  addedContents,
  CHECKSUM_RANGE,
  contentsOfLines,
  type Holding,
  type Inventory,
} from "./inventory.js";
import { postgresSource } from "./postgres-source.js";
import { hasPollTable, pollCountRows } from "./tables.js";

/** A row is never changed, so the rows' numbers stand for their content. The index on `study` has them. */
const HOLDINGS = `
  SELECT study, count(*)::float8 AS pings, (sum(n) % ${CHECKSUM_RANGE})::float8 AS checksum
  FROM webext_study_pings WHERE study <> '' AND n <= $1 GROUP BY study`;

export async function rowInventory(url: string): Promise<Inventory> {
  const source = await postgresSource(url);
  const { query, last, hasColumns, close } = source;
  try {
    const rows = hasColumns ? await query<Holding & { study: string }>(HOLDINGS, [last]) : [];
    return {
      ...addedContents([
        { studies: rows.map((row) => [row.study, row]), badLines: 0 },
        // Asked for no study, it gives the rows that don't name theirs.
        await contentsOfLines(source.blocks([])),
      ]),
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
