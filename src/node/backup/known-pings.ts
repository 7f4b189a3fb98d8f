/** Tells the pings that a data folder has from those it lacks. A folder itself knows only its latest. */
import type { StoredPing } from "../data/stored-ping.js";
import { hashOf, TextIndex } from "../report/columns/text-index.js";
import { ValueIndex } from "../report/columns/value-index.js";
import { Fingerprints, SeenPings } from "../report/folding/seen-pings.js";

/** Resolves with a test that is true of a ping once, and never of those that are present. */
export async function newcomersTo(
  present: AsyncIterable<StoredPing>,
): Promise<(ping: StoredPing) => boolean> {
  const seen = new SeenPings(new Fingerprints());
  const [studies, clients] = [new ValueIndex<string>(), new TextIndex()];
  const isNew = ({ id, seq, clientId, payload }: StoredPing): boolean =>
    seen.add(clients.add(`${clientId} ${studies.add(payload.study_name)}`), seq, hashOf(id));
  for await (const ping of present) isNew(ping);
  return isNew;
}
