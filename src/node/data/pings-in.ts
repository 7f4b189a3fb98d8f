import type { Source } from "./source.js";
import { parsePing, type StoredPing } from "./stored-ping.js";

/** A source's pings one by one, without its lines that are none. */
export async function* pingsIn(source: Source): AsyncGenerator<StoredPing> {
  for await (const { lines } of source.blocks())
    for (const ping of lines.map(parsePing)) if (typeof ping !== "string") yield ping;
}
