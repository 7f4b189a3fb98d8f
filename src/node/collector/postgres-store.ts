import type { Pool, PoolClient } from "pg";
import { openPool, TABLES } from "../data/postgres.js";
import { participantKey } from "../data/stored-ping.js";
import type { PingStore } from "./store.js";

async function inTransaction(
  pool: Pool,
  work: (client: PoolClient) => Promise<unknown>,
): Promise<void> {
  const client = await pool.connect();
  try {
    // Each statement must see what was committed while the one before it waited for a lock.
    await client.query("BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL synchronous_commit = on");
    await work(client);
    await client.query("COMMIT");
    client.release();
  } catch (error) {
    // Dropping the connection rolls the transaction back.
    client.release(true);
    throw error;
  }
}

export async function postgresStore(url: string): Promise<PingStore> {
  const pool = await openPool(url);
  // The lock is for collectors that start together.
  await inTransaction(pool, (client) =>
    client.query(`SELECT pg_advisory_xact_lock(0, 0); ${TABLES}`),
  ).catch(async (error: unknown) => (await pool.end(), Promise.reject(error)));

  return {
    save: (pings) =>
      inTransaction(pool, async (client) => {
        const rows = pings.map((ping) => ({
          ping,
          participant: participantKey(ping.study, ping.clientId),
        }));
        const deletions = rows.filter(({ ping }) => ping.isDeletion);
        const leaving = deletions.map(({ participant }) => participant);
        // One lock a participant, in a fixed order: another collector may be storing the pings
        // that this one is erasing.
        await client.query("SELECT pg_advisory_xact_lock(key) FROM unnest($1::bigint[]) AS key", [
          [...new Set(rows.map(({ participant }) => parseInt(participant.slice(0, 12), 16)))].sort(
            (a, b) => a - b,
          ),
        ]);
        if (leaving.length) {
          await client.query(
            "INSERT INTO webext_study_withdrawals SELECT * FROM unnest($1::text[], $2::json[]) ON CONFLICT DO NOTHING",
            [leaving, deletions.map(({ ping }) => JSON.stringify(ping.study))],
          );
          await client.query("DELETE FROM webext_study_pings WHERE participant = ANY($1)", [
            leaving,
          ]);
        }
        await client.query(
          `INSERT INTO webext_study_pings (id, participant, ping)
           SELECT * FROM unnest($1::text[], $2::text[], $3::json[]) AS new (id, participant, ping)
           WHERE NOT EXISTS (SELECT FROM webext_study_withdrawals gone WHERE gone.participant = new.participant)
           ON CONFLICT (id) DO NOTHING`,
          [
            rows.map(({ ping }) => ping.id),
            rows.map(({ participant }) => participant),
            rows.map(({ ping }) => ping.line),
          ],
        );
      }),
    check: async () => void (await pool.query("SELECT 1")),
    close: () => pool.end(),
  };
}
