import { constants, mkdirSync, readdirSync, rmSync } from "node:fs";
import { access } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { batched, oneAtATime } from "../../core/base/async.js";
import { readWithdrawals } from "../data/folder.js";
import { createEraser } from "./eraser.js";
import { lockFolder } from "./folder-lock.js";
import { pollFiles } from "./poll-files.js";
import { freeBytes, TEMPORARY } from "./rewrite.js";
import { openSegments } from "./segment-files.js";
import { MAX_BODY_BYTES, type Arrival, type PingStore } from "./store.js";
import { openWithdrawals } from "./withdrawals.js";

/** A deletion request is answered when its erasure is done, or after this long. */
const ERASURE_WAIT = 2000;

export async function fileStore(
  folder: string,
  warn: (message: string) => void,
): Promise<PingStore> {
  mkdirSync(folder, { recursive: true });
  const lock = lockFolder(folder, warn);
  for (const name of readdirSync(folder)) if (name.endsWith(TEMPORARY)) rmSync(join(folder, name));
  const withdrawals = await openWithdrawals(folder, warn);
  const segments = await openSegments(folder, warn);
  const inTurn = oneAtATime(async (work: () => unknown) => {
    lock.confirm();
    return work();
  });
  const eraser = createEraser({
    withdrawals,
    warn,
    betweenWrites: inTurn,
    // Only the file being written holds up new pings.
    pause: (clean) => inTurn(() => segments.pause(clean)) as Promise<string[]>,
  });
  void eraser.run();

  async function write(pings: Arrival[]): Promise<void> {
    const requests = pings.filter((ping) => ping.isDeletion && !withdrawals.has(ping));
    if (requests.length) {
      await withdrawals.add(requests);
      eraser.add(requests.map(({ clientId }) => clientId));
      void eraser.run();
    }
    await segments.append(pings.filter((ping) => !withdrawals.has(ping)));
  }
  // Requests that come while one group is being synced share the next sync.
  const writeTogether = batched((batches: Arrival[][]) =>
    inTurn(() => write(([] as Arrival[]).concat(...batches))),
  );

  return {
    async save(pings) {
      await writeTogether(pings);
      if (pings.some((ping) => ping.isDeletion))
        await Promise.race([eraser.run(), sleep(ERASURE_WAIT, undefined, { ref: false })]);
    },
    withdrawals: () => readWithdrawals(folder),
    async adopt(others, counts) {
      await inTurn(async () => (await withdrawals.adopt(others, counts)) && eraser.add([null]));
      void eraser.run();
    },
    async finishErasing() {
      await eraser.run();
      if (eraser.failure()) throw eraser.failure();
    },
    async check() {
      await access(folder, constants.W_OK);
      if ((await freeBytes(folder)) < MAX_BODY_BYTES) throw new Error("the disk is full");
      if (eraser.failure()) throw eraser.failure();
    },
    polls: pollFiles(folder),
    erasuresWaiting: eraser.waiting,
    async close() {
      await eraser.stop();
      await inTurn(segments.close).catch(segments.close);
      lock.release();
    },
  };
}
