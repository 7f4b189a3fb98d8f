import { randomUUID } from "node:crypto";
import { messageOf } from "../../core/base/errors.js";
import { MINUTE } from "../../core/base/time.js";
import { batched } from "../../core/base/async.js";
import { BEGIN, openDatabase, type Database, type Query } from "../data/postgres.js";
import { lacking, participantKey, withdrawalOf, type Withdrawal } from "../data/stored-ping.js";
import { asText, queryable, withdrawalRows } from "../data/tables.js";
import { countsOf } from "../data/withdrawal-counts.js";
import { addCounts } from "./count-rows.js";
import { fillColumns, prepareTables } from "./migration.js";
import { pollRows } from "./poll-rows.js";
import type { Arrival, PingStore, Who } from "./store.js";

/** Participants share this many locks, since the server has room for only a few thousand in all. */
const LOCKS = 64;
/** How many transactions store pings at once. Each takes all the requests that have waited for it. */
const WRITERS = 2;
const MAX_ROWS = 10_000;
/** So few that other collectors don't wait long for their locks. */
const ADOPTED_AT_ONCE = 200;
const ERASE_ALL =
  "DELETE FROM webext_study_pings WHERE participant IN (SELECT participant FROM webext_study_withdrawals)";
const DEADLOCK = "40P01";

function participantsOf(clients: Who[]): string[] {
  let last: { who: Who; key: string } | undefined;
  return clients.map((who) => {
    if (last?.who.clientId !== who.clientId || last.who.study !== who.study)
      last = { who, key: participantKey(who.study, who.clientId) };
    return last.key;
  });
}

/**
 * Begins a transaction in which no other collector erases these participants, or with `alone`,
 * stores their pings either.
 */
function begin(query: Query, participants: string[], alone: boolean): Promise<unknown> {
  const locks = [...new Set(participants.map((key) => parseInt(key.slice(0, 4), 16) % LOCKS))].sort(
    (a, b) => a - b,
  );
  return query(`${BEGIN}; SET LOCAL synchronous_commit = on;
    SELECT pg_advisory_xact_lock${alone ? "" : "_shared"}(1, lock) FROM unnest('{${locks.join()}}'::int[]) AS lock`);
}

/** Begins a transaction that records these and erases their pings. Resolves with those that are new. */
async function beginErasing(query: Query, withdrawals: Withdrawal[]): Promise<string[]> {
  const participants = withdrawals.map(({ participant }) => participant);
  await begin(query, participants, true);
  const added = await query<{ participant: string }>(
    "INSERT INTO webext_study_withdrawals SELECT * FROM unnest($1::text[], $2::json[]) ON CONFLICT DO NOTHING RETURNING participant",
    [participants, withdrawals.map(({ study }) => JSON.stringify(study))],
  );
  await query("DELETE FROM webext_study_pings WHERE participant = ANY($1)", [participants]);
  return added.map(({ participant }) => participant);
}

/** Records the withdrawals, erases their pings and counts them, in one transaction. */
export function withdraw(
  database: Database,
  clients: Who[],
  say: (message: string) => void,
): Promise<void> {
  const withdrawals = clients.map(withdrawalOf);
  const byKey = new Map(
    withdrawals.map(({ participant }, index) => [participant, clients[index]!]),
  );
  return database.session(async (query) => {
    const added = await beginErasing(query, withdrawals);
    await addCounts(query, countsOf(added.map((key) => byKey.get(key)!)), say);
    await query("COMMIT");
  });
}

async function insert(query: Query, pings: Arrival[]): Promise<void> {
  const participants = participantsOf(pings);
  const lines = pings.map(({ line }) => queryable(line));
  await begin(query, participants, false);
  // Lines of text, as escaping them for an array would take longer than storing them.
  await query(
    `INSERT INTO webext_study_pings (id, participant, study, received_at, ping, original)
     SELECT id, participant, study, received_at::timestamptz, ping::json, nullif(original, '')
     FROM unnest(string_to_array($1, E'\\n'), string_to_array($2, E'\\n'), $3::text[],
       string_to_array($4, E'\\n'), string_to_array($5, E'\\n'), string_to_array($6, E'\\n'))
       AS new (id, participant, study, received_at, ping, original)
     WHERE NOT EXISTS (SELECT FROM webext_study_withdrawals gone WHERE gone.participant = new.participant)
     ON CONFLICT (id) DO NOTHING`,
    [
      pings.map(({ id }) => id).join("\n"),
      participants.join("\n"),
      pings.map(({ study }) => asText(study)),
      pings.map(({ receivedAt }) => receivedAt).join("\n"),
      lines.join("\n"),
      pings.map(({ line }, index) => (line === lines[index] ? "" : line)).join("\n"),
    ],
  );
}

export async function postgresStore(
  url: string,
  say: (message: string) => void,
): Promise<PingStore> {
  const database = await openDatabase(url);
  await prepareTables(database, say).catch(async (error: unknown) => {
    await database.close();
    throw error;
  });
  let isClosed = false;
  // Readers manage without, so this neither holds up the start nor fails it.
  database
    .session(fillColumns, 10 * MINUTE)
    .catch((error: unknown) => isClosed || say(`can't fill in older rows: ${messageOf(error)}`));

  async function commit(pings: Arrival[], attemptsLeft = 3): Promise<void> {
    try {
      await database.session((query) => insert(query, pings).then(() => query("COMMIT")));
    } catch (error) {
      // Two collectors were given the same pings in a different order.
      if ((error as { code?: string }).code !== DEADLOCK || !attemptsLeft) throw error;
      await commit(pings, attemptsLeft - 1);
    }
  }
  const writers = Array.from({ length: WRITERS }, () =>
    batched(async (batches: Arrival[][]) => {
      const pings = batches.flat();
      for (let next = 0; next < pings.length; next += MAX_ROWS)
        await commit(pings.slice(next, next + MAX_ROWS));
    }),
  );
  let [turn, erasing] = [0, 0];
  const withdrawals = (): Promise<Withdrawal[]> => database.session(withdrawalRows, MINUTE);

  async function finishErasing(): Promise<void> {
    erasing++;
    await database.session((query) => query(ERASE_ALL), 10 * MINUTE).finally(() => erasing--);
  }
  // Each start looks, since older rows may have been put back while nobody was watching.
  function eraseAtStart(): void {
    finishErasing().catch((error: unknown) => {
      if (isClosed) return;
      say(`an erasure failed, and will be tried again: ${messageOf(error)}`);
      setTimeout(eraseAtStart, MINUTE / 2).unref();
    });
  }
  eraseAtStart();

  return {
    async save(pings) {
      const requests = pings.filter(({ isDeletion }) => isDeletion);
      if (requests.length) {
        erasing += requests.length;
        await withdraw(database, requests, say).finally(() => (erasing -= requests.length));
      }
      if (requests.length < pings.length) await writers[turn++ % WRITERS]!(pings);
    },
    withdrawals,
    async adopt(others, counts) {
      const fresh = lacking(await withdrawals(), others);
      for (let next = 0; next < fresh.length; next += ADOPTED_AT_ONCE) {
        const some = fresh.slice(next, next + ADOPTED_AT_ONCE);
        await database.session((query) => beginErasing(query, some).then(() => query("COMMIT")));
      }
      await database.session(async (query) => {
        await query("BEGIN");
        await addCounts(query, counts, say, "raise");
        await query("COMMIT");
      });
    },
    finishErasing,
    // A database that answers may still refuse to write.
    check: () =>
      database.session(async (query) => {
        const [id, receivedAt] = [randomUUID(), new Date().toISOString()];
        await insert(query, [
          { id, study: "", clientId: id, isDeletion: false, receivedAt, line: "{}" },
        ]);
        await query("ROLLBACK");
      }),
    polls: pollRows(database),
    erasuresWaiting: () => erasing,
    close() {
      isClosed = true;
      return database.close();
    },
  };
}
