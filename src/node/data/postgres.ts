/** Connections to PostgreSQL, none of which is waited for without end. */
import type { Pool, PoolClient, QueryConfig, QueryResultRow } from "pg";
import { messageOf } from "../../core/base/errors.js";
import { MINUTE, SECOND } from "../../core/base/time.js";
import { importPeer } from "../package-files.js";

export const PATIENCE = 7 * SECOND;

/**
 * Begins a transaction in which each statement sees what was committed while the one before it waited for a
 * lock. The time-outs keep the server from waiting for a lock, or holding one, after we have given up.
 */
export const BEGIN = `BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = ${PATIENCE};
  SET LOCAL idle_in_transaction_session_timeout = ${PATIENCE}`;

const TLS_MENDS: [cause: RegExp, mend: string][] = [
  [
    /SELF_SIGNED_CERT|UNABLE_TO_(VERIFY_LEAF|GET_ISSUER)/,
    "Get the certificate of the server's authority from your provider, and add sslmode=verify-full&sslrootcert=/path/to/ca.pem to the URL's query",
  ],
  [/CERT_ALTNAME_INVALID/, "Give the URL a host name that the certificate has"],
  [
    /no encryption|SSL off|SSL (connection )?(is )?required/i,
    "Add sslmode=verify-full to the URL's query",
  ],
  [/does not support SSL/, "Turn TLS on in the server, or take the ssl parameters out of the URL"],
];

export type Query = <Row extends QueryResultRow>(
  text: string,
  values?: unknown[],
) => Promise<Row[]>;

export interface Database {
  /** Runs queries on one connection. If that fails it is dropped, which rolls a transaction back. */
  session<T>(work: (query: Query) => Promise<T>, patience?: number): Promise<T>;
  close(): Promise<void>;
}

export async function openDatabase(connectionString: string): Promise<Database> {
  const { default: pg } = await importPeer("pg", () => import("pg"));
  const sockets = new Set<{ destroy(): void }>();

  function newPool(): Pool {
    const made = new pg.Pool({
      connectionString,
      connectionTimeoutMillis: PATIENCE,
      keepAlive: true,
    });
    // A broken connection fails its query, if it has one, and the pool makes another.
    made.on("error", () => undefined);
    return made.on("connect", (client) => {
      const { stream } = (client as PoolClient & import("pg").Client).connection;
      sockets.add(stream.on("close", () => sockets.delete(stream)));
      client.on("error", () => undefined);
    });
  }
  let pool = newPool();

  async function session<T>(work: (query: Query) => Promise<T>, patience = PATIENCE): Promise<T> {
    const from = pool;
    const client = await from.connect();
    try {
      const result = await work(
        async <Row extends QueryResultRow>(text: string, values?: unknown[]) => {
          const query = { text, values, query_timeout: patience } as QueryConfig;
          return (await client.query<Row>(query)).rows;
        },
      );
      client.release();
      return result;
    } catch (error) {
      client.release(true);
      // Where one connection has gone silent the idle ones have too, and each would cost a wait.
      if (
        from === pool &&
        /timeout/i.test(messageOf(error)) &&
        !(error as { code?: string }).code
      ) {
        pool = newPool();
        from.end().catch(() => undefined);
      }
      throw error;
    }
  }

  async function close(): Promise<void> {
    pool.end().catch(() => undefined);
    // A goodbye on a silent connection is never answered.
    await new Promise(setImmediate);
    for (const socket of sockets) socket.destroy();
  }

  try {
    await session((query) => query("SELECT 1"));
    return { session, close };
  } catch (error) {
    await close();
    const why = messageOf(error) || (error as NodeJS.ErrnoException).code;
    const mend = TLS_MENDS.find(([cause]) =>
      cause.test(`${(error as NodeJS.ErrnoException).code} ${why}`),
    )?.[1];
    throw new Error(`can't connect to PostgreSQL: ${why}${mend ? `. ${mend}` : ""}`, {
      cause: error,
    });
  }
}

export interface HeldTransaction {
  query: Query;
  /** Rolls it back. */
  end(): void;
}

/** A transaction that stays open, however long its caller takes between two queries. */
export function holdTransaction(database: Database, isolation: string): Promise<HeldTransaction> {
  return new Promise((resolve, reject) => {
    async function hold(query: Query): Promise<void> {
      await query(
        `BEGIN ISOLATION LEVEL ${isolation}; SET LOCAL idle_in_transaction_session_timeout = 0`,
      );
      await new Promise<void>((end) => resolve({ query, end }));
      await query("ROLLBACK");
    }
    database.session(hold, 5 * MINUTE).catch(reject);
  });
}
