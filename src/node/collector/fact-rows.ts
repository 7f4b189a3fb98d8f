/** Writes what a PostgreSQL store knows about itself. */
import { randomUUID } from "node:crypto";
import type { Query } from "../data/postgres.js";
import { storeFacts } from "../data/store-identity.js";

type Fact = "id" | "since" | "journal" | "marked" | "unjournaled" | "swept";

/** Leaves a value that is there already. */
export const addFact = (query: Query, name: Fact, value: string): Promise<unknown> =>
  query("INSERT INTO webext_study_store VALUES ($1, $2) ON CONFLICT DO NOTHING", [name, value]);

/** Tables of an older version keep no facts. With no UPDATE, which a collector's role may lack. */
export async function setFact(query: Query, name: Fact, value: string | undefined): Promise<void> {
  const facts = await storeFacts(query);
  if (!facts || facts[name] === value) return;
  await query("DELETE FROM webext_study_store WHERE name = $1", [name]);
  if (value !== undefined) await addFact(query, name, value);
}

export async function ensureId(query: Query): Promise<void> {
  const facts = await storeFacts(query);
  if (facts && !facts.id) await addFact(query, "id", randomUUID());
}
