/** `erase`: finds and removes stored pings, in either store. */
import { statSync } from "node:fs";
import { MINUTE, parseUtc } from "../../core/base/time.js";
import { pingFiles, snapshotOf } from "../data/folder.js";
import { readBlocks } from "../data/lines.js";
import { openDatabase, type Query } from "../data/postgres.js";
import { parsePing, participantKey, type StoredPing } from "../data/stored-ping.js";
import { asText, requireTables } from "../data/tables.js";
import { detached } from "../data/usual-line.js";
import { lockFolder } from "./folder-lock.js";
import { fillColumns, prepareTables } from "./migration.js";
import { withdraw } from "./postgres-store.js";
import { removeLines } from "./rewrite.js";
import type { Who } from "./store.js";
import { openWithdrawals } from "./withdrawals.js";

/** A ping must fit all that are given. */
export interface Criteria {
  study?: string;
  client?: string;
  /** Received before this time. */
  before?: number;
}

export interface Erasure {
  /** How many pings would go, by study. */
  found: Map<string, number>;
  run(): Promise<void>;
  close(): Promise<void>;
}

/** A client that is erased whole has withdrawn, so that nothing in its queue brings it back. */
function withdrawing({ study, client, before }: Criteria, found: Map<string, number>): Who[] {
  if (client === undefined || before !== undefined) return [];
  return (study === undefined ? [...found.keys()] : [study]).map((each) => ({
    study: each,
    clientId: client,
  }));
}

export async function erasureOfFiles(
  folder: string,
  criteria: Criteria,
  warn: (message: string) => void,
): Promise<Erasure> {
  const { study, client, before } = criteria;
  if (!snapshotOf(folder).folder) throw new Error(`${folder} isn't a folder`);
  const fits = ({ payload, clientId, receivedAt, creationDate }: StoredPing): boolean =>
    (study ?? payload.study_name) === payload.study_name &&
    (client ?? clientId) === clientId &&
    (before === undefined || parseUtc(receivedAt ?? creationDate) < before);
  /** A damaged line goes too, if it names all that is to go. */
  const isNamedIn = (line: string): boolean =>
    before === undefined &&
    [study, client].every((name) => name === undefined || line.includes(JSON.stringify(name)));

  const found = new Map<string, number>();
  for (const path of pingFiles(folder)) {
    for await (const block of readBlocks(path, { size: statSync(path).size || undefined, warn })) {
      for (const ping of block.split("\n").map(parsePing)) {
        if (typeof ping === "string" || !fits(ping)) continue;
        const name = ping.payload.study_name;
        found.set(found.has(name) ? name : detached(name), (found.get(name) ?? 0) + 1);
      }
    }
  }

  function mustGo(line: string): boolean {
    const ping = parsePing(line);
    return typeof ping === "string" ? isNamedIn(line) : fits(ping);
  }
  async function run(): Promise<void> {
    const lock = lockFolder(folder, warn);
    try {
      const withdrawals = await openWithdrawals(folder);
      const wasPending = withdrawals.isErasurePending();
      const leaving = withdrawing(criteria, found).filter((who) => !withdrawals.has(who));
      if (leaving.length) await withdrawals.add(leaving);
      for (const path of pingFiles(folder)) await removeLines(path, { mustGo });
      if (!wasPending) withdrawals.markErased();
    } finally {
      lock.release();
    }
  }
  return { found, run, close: async () => undefined };
}

/** From one name to the next by the index, where DISTINCT would read every row. */
const STUDIES = `WITH RECURSIVE names AS (
    SELECT min(study) AS study FROM webext_study_pings
    UNION ALL SELECT (SELECT min(study) FROM webext_study_pings WHERE study > names.study) FROM names WHERE study IS NOT NULL
  ) SELECT first.* FROM names, LATERAL (
    SELECT study, coalesce(original, ping::text) AS line FROM webext_study_pings WHERE study = names.study ORDER BY n LIMIT 1
  ) AS first`;

/** The true names, by what the column has of them. */
async function studyNames(query: Query): Promise<Map<string, string>> {
  const rows = await query<{ study: string; line: string }>(STUDIES);
  return new Map(
    rows.map(({ study, line }) => {
      const ping = parsePing(line);
      return [study, typeof ping === "string" ? study : ping.payload.study_name];
    }),
  );
}

export async function erasureOfRows(
  url: string,
  criteria: Criteria,
  say: (message: string) => void,
): Promise<Erasure> {
  const { study, client, before } = criteria;
  const database = await openDatabase(url);
  const query: Query = (text, values) => database.session((run) => run(text, values), 30 * MINUTE);
  try {
    await requireTables(query);
    await prepareTables(database, say);
    await fillColumns(query);
    const names = await studyNames(query);
    const tests: [string, unknown][] = [];
    if (study !== undefined) tests.push(["study = ?", asText(study)]);
    if (client !== undefined)
      tests.push([
        "participant = ANY(?)",
        [...names.values()].map((name) => participantKey(name, client)),
      ]);
    if (before !== undefined) tests.push(["received_at < ?", new Date(before)]);
    const where = tests
      .map(([test], index) => test.replace("?", () => `$${index + 1}`))
      .join(" AND ");
    const values = tests.map(([, value]) => value);
    const counts = await query<{ study: string; count: string }>(
      `SELECT study, count(*) FROM webext_study_pings WHERE ${where} GROUP BY study`,
      values,
    );
    const found = new Map(
      counts.map((row) => [names.get(row.study) ?? row.study, Number(row.count)]),
    );

    async function run(): Promise<void> {
      const leaving = withdrawing(criteria, found);
      if (leaving.length) return withdraw(database, leaving);
      // A little at a time, so that no collector waits long for a row.
      const some = `DELETE FROM webext_study_pings WHERE n IN (SELECT n FROM webext_study_pings WHERE ${where} LIMIT 5000) RETURNING 1`;
      while ((await query(some, values)).length === 5000);
    }
    return { found, run, close: database.close };
  } catch (error) {
    await database.close();
    throw error;
  }
}
