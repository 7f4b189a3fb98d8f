/** Finds the clients of one `participantId` in PostgreSQL, by index. */
import type { Query } from "../data/postgres.js";
import { participantKey } from "../data/stored-ping.js";
import { MAY_NAME_A_PERSON, PERSON_KEY } from "../data/tables.js";
import { findPerson, type Person } from "./person.js";

export async function findPersonInRows(
  id: string,
  studies: string[],
  query: Query,
): Promise<Person> {
  async function linesWhere(test: string, value: unknown): Promise<string[]> {
    const rows = await query<{ line: string }>(
      `SELECT coalesce(original, ping::text) AS line FROM webext_study_pings WHERE ${MAY_NAME_A_PERSON} AND ${test}`,
      [value],
    );
    return rows.map(({ line }) => line);
  }
  const own = await linesWhere(`${PERSON_KEY} IN ('', left($1, 200))`, id);
  const { clientIds } = await findPerson(id, [own]);
  // Those clients may have entered other studies under another id.
  const keys = clientIds.flatMap((clientId) =>
    studies.map((study) => participantKey(study, clientId)),
  );
  return findPerson(id, [own, await linesWhere("participant = ANY($1)", keys)]);
}
