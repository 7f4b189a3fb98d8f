/** The counts of the config's polls in PostgreSQL. */
import { once } from "../../core/base/async.js";
import { COUNTS_KEPT, periodOf } from "../data/poll-counts.js";
import { BEGIN, type Database, type Query } from "../data/postgres.js";
import { pollCountRows } from "../data/tables.js";
import { preparePollTable } from "./migration.js";
import type { PollStore } from "./store.js";

const ADD = `
  WITH expired AS (DELETE FROM webext_study_config_polls WHERE period < $1)
  INSERT INTO webext_study_config_polls AS stored
  SELECT * FROM unnest($2::timestamptz[], $3::text[], $4::text[], $5::bigint[])
  ON CONFLICT (period, served, held) DO UPDATE SET count = stored.count + excluded.count`;

export function pollRows(database: Database): PollStore {
  const prepare = once(() => preparePollTable(database));

  async function inTransaction<T>(work: (query: Query) => Promise<T>): Promise<T> {
    await prepare();
    return database.session(async (query) => {
      await query(BEGIN);
      const result = await work(query);
      await query("COMMIT");
      return result;
    });
  }

  return {
    add: (counts) =>
      inTransaction(async (query) => {
        const oldest = periodOf(Date.parse(counts[0]!.period) - COUNTS_KEPT);
        const columns = (["period", "served", "held", "count"] as const).map((key) =>
          counts.map((each) => each[key]),
        );
        // Collectors take turns, so that two can't wait for each other's rows.
        await query("SELECT pg_advisory_xact_lock(3, 0)");
        await query(ADD, [oldest, ...columns]);
      }),
    since: (first) => inTransaction((query) => pollCountRows(query, first)),
  };
}
