/** `erase` on a data folder. */
import { statSync } from "node:fs";
import { pingFiles, snapshotOf } from "../data/folder.js";
import { readBlocks } from "../data/lines.js";
import { parsePing } from "../data/stored-ping.js";
import { lockFolder } from "./folder-lock.js";
import { withdrawing, type Criteria, type Erasure } from "./forget.js";
import { removeLines } from "./rewrite.js";
import { select } from "./selection.js";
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
  const { study, client, before } = criteria;
  if (!snapshotOf(folder).folder) throw new Error(`${folder} isn't a folder`);
  const { person, fits, found, owners } = await select(criteria, (isLast) =>
    linesIn(folder, isLast ? warn : undefined),
  );
  /** A damaged line goes too, if it names all that is to go. */
  function isNamedIn(line: string): boolean {
    const has = (name?: string): boolean =>
      name === undefined || line.includes(JSON.stringify(name));
    return (
      before === undefined && has(study) && has(client) && (person?.clientIds.some(has) ?? true)
    );
  }

  async function run(): Promise<void> {
    const lock = lockFolder(folder, warn);
    try {
      const withdrawals = await openWithdrawals(folder, warn);
      const wasPending = withdrawals.isErasurePending();
      const leaving = withdrawing(criteria, owners).filter((who) => !withdrawals.has(who));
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
