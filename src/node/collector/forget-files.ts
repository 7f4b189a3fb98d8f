/** `erase` on a data folder. */
import { statSync } from "node:fs";
import { parseUtc } from "../../core/base/time.js";
import { pingFiles, snapshotOf } from "../data/folder.js";
import { readBlocks } from "../data/lines.js";
import { parsePing, type StoredPing } from "../data/stored-ping.js";
import { detached } from "../data/usual-line.js";
import { armOf } from "../data/withdrawal-counts.js";
import { lockFolder } from "./folder-lock.js";
import { namesSomeone, withdrawing, type Criteria, type Erasure } from "./forget.js";
import { findPerson } from "./person.js";
import { removeLines } from "./rewrite.js";
import type { Who } from "./store.js";
import { openWithdrawals } from "./withdrawals.js";

async function* linesIn(
  folder: string,
  warn?: (message: string) => void,
): AsyncGenerator<string[]> {
  for (const path of pingFiles(folder))
    for await (const block of readBlocks(path, { size: statSync(path).size || undefined, warn }))
      yield block.split("\n");
}

export async function erasureOfFiles(
  folder: string,
  criteria: Criteria,
  warn: (message: string) => void,
): Promise<Erasure> {
  const { study, client, participant, before } = criteria;
  if (!snapshotOf(folder).folder) throw new Error(`${folder} isn't a folder`);
  const person =
    participant === undefined ? undefined : await findPerson(participant, linesIn(folder));
  const fits = ({ payload, clientId, receivedAt, creationDate }: StoredPing): boolean =>
    (study ?? payload.study_name) === payload.study_name &&
    (client ?? clientId) === clientId &&
    (person?.owns({ study: payload.study_name, clientId }) ?? true) &&
    (before === undefined || parseUtc(receivedAt ?? creationDate) < before);
  /** A damaged line goes too, if it names all that is to go. */
  function isNamedIn(line: string): boolean {
    const has = (name?: string): boolean =>
      name === undefined || line.includes(JSON.stringify(name));
    return (
      before === undefined && has(study) && has(client) && (person?.clientIds.some(has) ?? true)
    );
  }

  const found = new Map<string, number>();
  const owners = new Map<string, Who>();
  for await (const lines of linesIn(folder, warn)) {
    for (const ping of lines.map(parsePing)) {
      if (typeof ping === "string" || !fits(ping)) continue;
      const [name, clientId] = [ping.payload.study_name, ping.clientId];
      found.set(found.has(name) ? name : detached(name), (found.get(name) ?? 0) + 1);
      if (namesSomeone(criteria))
        owners.set(`${clientId} ${name}`, { study: name, clientId, arm: armOf(ping) });
    }
  }

  async function run(): Promise<void> {
    const lock = lockFolder(folder, warn);
    try {
      const withdrawals = await openWithdrawals(folder, warn);
      const wasPending = withdrawals.isErasurePending();
      const leaving = withdrawing(criteria, [...owners.values()]).filter(
        (who) => !withdrawals.has(who),
      );
      if (leaving.length) await withdrawals.add(leaving);
      const mustGo = (line: string): boolean => {
        const ping = parsePing(line);
        if (typeof ping === "string") return isNamedIn(line);
        // An erasure that broke off may have removed the ping that named the person.
        const who = { study: ping.payload.study_name, clientId: ping.clientId };
        return fits(ping) || (wasPending && withdrawals.has(who));
      };
      for (const path of pingFiles(folder)) await removeLines(path, { mustGo });
      if (!wasPending) withdrawals.markErased();
    } finally {
      lock.release();
    }
  }
  return { found, run, close: async () => undefined };
}
