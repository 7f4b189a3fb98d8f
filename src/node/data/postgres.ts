/** The PostgreSQL tables, and reading them. */
import type { Pool } from "pg";
import { messageOf } from "../../core/errors.js";
import { importPeer } from "../package-files.js";
import type { Source } from "./source.js";
import type { Withdrawal } from "./stored-ping.js";

// `json` and not `jsonb`, which refuses the \u0000 that a participant's text may hold.
export const TABLES = `
  CREATE TABLE IF NOT EXISTS webext_study_pings (
    n bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    id text NOT NULL UNIQUE,
    participant text NOT NULL,
    ping json NOT NULL
  );
  CREATE INDEX IF NOT EXISTS webext_study_pings_participant ON webext_study_pings (participant);
  CREATE TABLE IF NOT EXISTS webext_study_withdrawals (
    participant text PRIMARY KEY,
    study json NOT NULL
  );`;

export async function openPool(connectionString: string): Promise<Pool> {
  const { default: pg } = await importPeer("pg", () => import("pg"));
  const pool = new pg.Pool({ connectionString, connectionTimeoutMillis: 10_000 });
  // A broken connection fails its query, if it has one, and the pool makes another.
  pool.on("error", () => undefined).on("connect", (client) => client.on("error", () => undefined));
  try {
    await pool.query("SELECT 1");
    return pool;
  } catch (error) {
    await pool.end();
    const why = messageOf(error) || (error as NodeJS.ErrnoException).code;
    throw new Error(`can't connect to PostgreSQL: ${why}`, { cause: error });
  }
}

export async function postgresSource(url: string): Promise<Source> {
  const pool = await openPool(url);
  return {
    withdrawals: async () =>
      (await pool.query<Withdrawal>("SELECT study, participant FROM webext_study_withdrawals"))
        .rows,
    async *blocks() {
      const last = Number(
        (await pool.query<{ max: string }>("SELECT max(n) FROM webext_study_pings")).rows[0]?.max,
      );
      for (let after = 0, firstLine = 1; after < last;) {
        const { rows } = await pool.query<{ n: string; line: string }>(
          "SELECT n, ping::text AS line FROM webext_study_pings WHERE n > $1 ORDER BY n LIMIT 2000",
          [after],
        );
        after = Number(rows.at(-1)?.n ?? last);
        yield {
          lines: rows.map(({ line }) => line),
          place: "webext_study_pings",
          firstLine,
          progress: after / last,
        };
        firstLine += rows.length;
      }
    },
    close: () => pool.end(),
  };
}
