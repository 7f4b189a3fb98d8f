import { randomUUID } from "node:crypto";
import { messageOf } from "../../core/base/errors.js";
import { DAY, MINUTE } from "../../core/base/time.js";
import { batched } from "../../core/base/async.js";
import { BEGIN, openDatabase, type Database, type Query } from "../data/postgres.js";
import { databaseIdentity } from "../data/store-identity.js";
import {
  EVERY_STUDY,
  lacking,
  participantKey,
  withdrawalOf,
  type Withdrawal,
} from "../data/stored-ping.js";
import { asText, queryable, withdrawalRows, withdrawalTally } from "../data/tables.js";
import { countsOf } from "../data/withdrawal-counts.js";
import { eraseWithdrawnRows } from "../erasure/withdrawn-rows.js";
import {
  addThinnings,
  requireThinningTable,
  thinRows,
  withoutRetention,
} from "../retention/thin-rows.js";
import { addCounts } from "./count-rows.js";
import { ensureId, setFact } from "./fact-rows.js";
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
const DEADLOCK = "40P01";

/** @param study In place of each one's own. */
function participantsOf(clients: Who[], study?: string): string[] {
  let last: { who: Who; key: string } | undefined;
  return clients.map((who) => {
    if (last?.who.clientId !== who.clientId || last.who.study !== who.study)
      last = { who, key: participantKey(study ?? who.study, who.clientId) };
    return last.key;
  });
}

const locksOf = (participants: string[]): number[] =>
  [...new Set(participants.map((key) => parseInt(key.slice(0, 4), 16) % LOCKS))].sort(
    (a, b) => a - b,
  );
const ALL_LOCKS = Array.from({ length: LOCKS }, (_, lock) => lock);

/**
 * Begins a transaction in which no other collector erases the participants that have these locks,
 * or with `alone`, stores their pings either.
 */
function begin(query: Query, locks: number[], alone: boolean): Promise<unknown> {
  return query(`${BEGIN}; SET LOCAL synchronous_commit = on;
    SELECT pg_advisory_xact_lock${alone ? "" : "_shared"}(1, lock) FROM unnest('{${locks.join()}}'::int[]) AS lock`);
}

/** Begins a transaction that records these and erases their pings. Resolves with those that are new. */
async function beginErasing(query: Query, withdrawals: Withdrawal[]): Promise<string[]> {
  const participants = withdrawals.map(({ participant }) => participant);
  // A client's key in a study that is yet to come may have any lock.
  const isEveryStudy = withdrawals.some(({ study }) => study === EVERY_STUDY);
  await begin(query, isEveryStudy ? ALL_LOCKS : locksOf(participants), true);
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
  await begin(query, locksOf(participants), false);
  // Lines of text, as escaping them for an array would take longer than storing them.
  await query(
    `INSERT INTO webext_study_pings (id, participant, study, received_at, ping, original)
     SELECT id, participant, study, received_at::timestamptz, ping::json, nullif(original, '')
     FROM unnest(string_to_array($1, E'\\n'), string_to_array($2, E'\\n'), $3::text[],
       string_to_array($4, E'\\n'), string_to_array($5, E'\\n'), string_to_array($6, E'\\n'), string_to_array($7, E'\\n'))
       AS new (id, participant, study, received_at, ping, original, in_every_study)
     WHERE NOT EXISTS (SELECT FROM webext_study_withdrawals gone WHERE gone.participant = new.participant)
       AND NOT EXISTS (SELECT FROM webext_study_withdrawals gone WHERE gone.participant = new.in_every_study)
     ON CONFLICT (id) DO NOTHING`,
    [
      pings.map(({ id }) => id).join("\n"),
      participants.join("\n"),
      pings.map(({ study }) => asText(study)),
      pings.map(({ receivedAt }) => receivedAt).join("\n"),
      lines.join("\n"),
      pings.map(({ line }, index) => (line === lines[index] ? "" : line)).join("\n"),
      participantsOf(pings, EVERY_STUDY).join("\n"),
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
  // The next start makes up for it, and a database that is read-only for now must not fail this one.
  await database.session(ensureId).catch(() => undefined);
  const closing = new AbortController();
  const { signal } = closing;
  // Readers manage without, so this neither holds up the start nor fails it.
  database
    .session(fillColumns, 10 * MINUTE)
    .catch(
      (error: unknown) => signal.aborted || say(`can't fill in older rows: ${messageOf(error)}`),
    );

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
    await database.session(eraseWithdrawnRows, 10 * MINUTE).finally(() => erasing--);
  }
  // Each start looks, since older rows may have been put back while nobody was watching.
  function eraseInBackground(): void {
    finishErasing().catch((error: unknown) => {
      if (signal.aborted) return;
      say(`an erasure failed, and will be tried again: ${messageOf(error)}`);
      setTimeout(eraseInBackground, MINUTE / 2).unref();
    });
  }
  eraseInBackground();

  /** What the last removal has left, and since when no look has been at all the old rows. */
  let thinned: { activeSince: number; lookedAt: number } | undefined;
  const removeInactive: PingStore["removeInactive"] = async (before) => {
    // A restore may have added clients that are older.
    if (thinned && Math.abs(before - thinned.lookedAt) > DAY) thinned = undefined;
    const removed = await thinRows(database, { before, signal, activeSince: thinned?.activeSince });
    thinned = { lookedAt: before, ...thinned, activeSince: before };
    return removed;
  };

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
    withdrawalTally: () => database.session(withdrawalTally, MINUTE),
    async adopt(others, counts) {
      const fresh = lacking(await withdrawals(), others);
      for (let next = 0; next < fresh.length; next += ADOPTED_AT_ONCE) {
        const some = fresh.slice(next, next + ADOPTED_AT_ONCE);
        await database.session((query) => beginErasing(query, some).then(() => query("COMMIT")));
      }
      // No key finds their rows.
      if (fresh.some(({ study }) => study === EVERY_STUDY)) eraseInBackground();
      await database.session(async (query) => {
        await query("BEGIN");
        await addCounts(query, counts, say, "raise");
        await query("COMMIT");
      });
    },
    finishErasing,
    // A withdrawal and its erasure are one transaction.
    isErasing: () => false,
    removeInactive,
    async adoptThinnings(thinnings) {
      if (!thinnings.length) return;
      await database.session(async (query) => {
        await requireThinningTable(query);
        await query(BEGIN);
        await addThinnings(query, thinnings, "raise");
        await query("COMMIT");
      });
    },
    withoutRetention: (work) => withoutRetention(database, work),
    identity: () => database.session(databaseIdentity),
    rememberJournal: (path, markedId) =>
      database.session(async (query) => {
        await setFact(query, "journal", path);
        await setFact(query, "marked", markedId);
        await setFact(query, "unjournaled", undefined);
      }),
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
      closing.abort();
      return database.close();
    },
  };
}
