import { constants, existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { access } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { oneAtATime } from "../../core/turns.js";
import { readWithdrawals, WITHDRAWALS } from "../data/folder.js";
import { participantKey } from "../data/stored-ping.js";
import { lockFolder, openLog, syncFolder } from "./durable.js";
import { eraseFrom } from "./erase.js";
import { openSegments } from "./segments.js";
import type { Arrival, PingStore } from "./store.js";

/** A deletion request is answered when its erasure is done, or after this long. */
const ERASURE_WAIT = 2000;

export async function fileStore(
  folder: string,
  onError: (error: unknown) => void,
): Promise<PingStore> {
  mkdirSync(folder, { recursive: true });
  const unlock = lockFolder(folder);
  for (const name of readdirSync(folder))
    if (name.endsWith(".rewriting")) rmSync(join(folder, name));
  const withdrawn = new Set((await readWithdrawals(folder)).map(({ participant }) => participant));
  const segments = await openSegments(folder);
  /** Exists while some file may still hold a withdrawn participant's pings. */
  const marker = join(folder, "erasure-pending");
  const inTurn = oneAtATime((work: () => Promise<unknown>) => work());
  /** Null stands for clients whose ids an earlier run knew. */
  let toErase: (string | null)[] = [];
  let group: { batches: Arrival[][]; saved: Promise<unknown> } | undefined;
  let failure: unknown;

  let last = { clientId: "", study: "", gone: false };
  function isWithdrawn({ study, clientId }: Pick<Arrival, "study" | "clientId">): boolean {
    // A batch is one client's as a rule, so this is one hash a batch.
    if (last.clientId !== clientId || last.study !== study) {
      last = {
        clientId,
        study,
        gone: withdrawn.size > 0 && withdrawn.has(participantKey(study, clientId)),
      };
    }
    return last.gone;
  }

  async function withdraw(requests: Arrival[]): Promise<void> {
    writeFileSync(marker, "");
    await syncFolder(folder);
    const entries = requests.map(({ study, clientId }) => ({
      study,
      participant: participantKey(study, clientId),
    }));
    const log = await openLog(join(folder, WITHDRAWALS));
    // The first line feed ends any line that a kill has torn.
    await log
      .append(`\n${entries.map((entry) => JSON.stringify(entry)).join("\n")}\n`)
      .finally(log.close);
    for (const { participant } of entries) withdrawn.add(participant);
    last = { clientId: "", study: "", gone: false };
    toErase.push(...requests.map(({ clientId }) => clientId));
  }

  async function write(pings: Arrival[]): Promise<void> {
    const requests = pings.filter((ping) => ping.isDeletion && !isWithdrawn(ping));
    if (requests.length) await withdraw(requests);
    await segments.append(pings.filter((ping) => !isWithdrawn(ping)));
  }

  /** One pass over the files serves all the requests that came since the last one. */
  const erase = oneAtATime(async () => {
    const clients = toErase;
    if (!clients.length) return;
    toErase = [];
    const ids = clients.includes(null) ? undefined : (clients as string[]);
    const clean = (path: string): Promise<void> => eraseFrom(path, isWithdrawn, ids);
    try {
      // Only the file being written holds up new pings.
      const others = (await inTurn(() => segments.pause(clean))) as string[];
      const outcomes: unknown[] = [];
      for (const path of others) await clean(path).catch((error: unknown) => outcomes.push(error));
      if (outcomes.length) throw outcomes[0];
      await inTurn(async () => toErase.length || rmSync(marker, { force: true }));
    } catch (error) {
      toErase.push(...clients);
      onError(error);
    }
  });
  if (existsSync(marker)) {
    toErase.push(null);
    void erase();
  }

  return {
    async save(pings) {
      // Requests that come while one group is being synced share the next sync.
      const batches: Arrival[][] = [];
      group ??= { batches, saved: inTurn(() => ((group = undefined), write(batches.flat()))) };
      group.batches.push(pings);
      try {
        await group.saved;
        failure = undefined;
      } catch (error) {
        throw (failure = error);
      }
      if (pings.some((ping) => ping.isDeletion))
        await Promise.race([erase(), sleep(ERASURE_WAIT, undefined, { ref: false })]);
    },
    async check() {
      // Once for each failure: a load balancer sends no pings to a collector that stays ill.
      const error = failure;
      failure = undefined;
      if (error) throw error;
      await access(folder, constants.W_OK);
    },
    async close() {
      await erase();
      await inTurn(segments.close);
      unlock();
    },
  };
}
