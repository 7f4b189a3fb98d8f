/** Tells the pings that a data folder has from those it lacks. A folder itself knows only its latest. */
import type { StoredPing } from "../data/stored-ping.js";
import { detached } from "../data/usual-line.js";
import { Fingerprints, SeenPings } from "../report/folding/seen-pings.js";

/** Resolves with a test that is true of a ping once, and never of those that are present. */
export async function newcomersTo(
  present: AsyncIterable<StoredPing>,
): Promise<(ping: StoredPing) => boolean> {
  const prints = new Fingerprints();
  const clients = new Map<string, SeenPings>();
  function isNew({ id, seq, clientId, payload }: StoredPing): boolean {
    const key = `${clientId} ${payload.study_name}`;
    if (!clients.has(key)) clients.set(detached(key), new SeenPings(prints));
    return clients.get(key)!.add(seq, id);
  }
  for await (const ping of present) isNew(ping);
  return isNew;
}
