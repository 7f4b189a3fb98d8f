import { constants, mkdirSync } from "node:fs";
import { access } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../core/base/errors.js";
import { MINUTE } from "../../core/base/time.js";
import { batched, oneAtATime } from "../../core/base/async.js";
import { readWithdrawals } from "../data/folder.js";
import { withdrawalOf } from "../data/stored-ping.js";
import { createEraser } from "../erasure/eraser.js";
import { createThinner } from "../retention/thin-files.js";
import { raiseThinnings } from "../retention/thinning-log.js";
import type { FolderUse } from "./folder-description.js";
import { openLockedFolder } from "./locked-folder.js";
import { pollFiles } from "./poll-files.js";
import { freeBytes } from "./rewrite.js";
import { openSegments } from "./segment-files.js";
import { MAX_BODY_BYTES, type Arrival, type PingStore } from "./store.js";

/** A deletion request is answered when its erasure is done, or after this long. */
const ERASURE_WAIT = 2000;

export async function fileStore(
  folder: string,
  warn: (message: string) => void,
  use: FolderUse = "store",
): Promise<PingStore> {
  mkdirSync(folder, { recursive: true });
  const { lock, withdrawals, description, checked } = await openLockedFolder(folder, use, warn);
  const { inForce } = withdrawals;
  const segments = await openSegments(folder, warn, checked.remember);
  const closing = new AbortController();
  const { signal } = closing;
  const inTurn = oneAtATime(async (work: () => unknown) => {
    lock.confirm();
    return work();
  });
  const eraser = createEraser({
    withdrawals,
    checked,
    signal,
    warn,
    betweenWrites: inTurn,
    // Only the file being written holds up new pings.
    pause: (clean) => inTurn(() => segments.pause(clean)) as Promise<string[]>,
  });
  void eraser.run();
  const thinner = createThinner({
    folder,
    checked,
    signal,
    warn,
    onRemoving: segments.forget,
    betweenFiles: (work) => inTurn(() => segments.close().then(work)),
  });
  // Also with no --retain-days, since a pass that was broken off has left clients in half.
  function finishThinning(): void {
    thinner.finish().catch((error: unknown) => {
      if (signal.aborted) return;
      warn(`can't finish removing inactive clients, and will try again: ${messageOf(error)}`);
      setTimeout(finishThinning, MINUTE / 2).unref();
    });
  }
  finishThinning();

  async function write(pings: Arrival[]): Promise<void> {
    const requests = pings.filter(
      (ping) => ping.isDeletion && !inForce.includes(withdrawalOf(ping)),
    );
    if (requests.length) {
      await withdrawals.add(requests);
      eraser.add(requests.map(({ clientId }) => clientId));
      void eraser.run();
    }
    thinner.see(await segments.append(pings.filter((ping) => !inForce.has(ping))));
    // So that after a kill, only the files since then are read again.
    if (checked.hasUnsavedFile()) await checked.save();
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
    withdrawalTally: withdrawals.tally,
    async adopt(others, counts) {
      await inTurn(async () => (await withdrawals.adopt(others, counts)) && eraser.add([null]));
      void eraser.run();
    },
    async finishErasing() {
      await eraser.run();
      if (eraser.failure()) throw eraser.failure();
    },
    isErasing: eraser.isErasing,
    async removeInactive(before) {
      // That takes note of the files that are new to it.
      await eraser.run();
      return (await thinner.isDue(before)) ? thinner.removeInactive(before) : [];
    },
    adoptThinnings: (thinnings) => raiseThinnings(folder, thinnings),
    withoutRetention: (work) => thinner.finish().then(work),
    identity: async () => description.read(),
    rememberJournal: (journal, markedId) =>
      description.update({ journal, markedId, unjournaled: undefined }),
    async check() {
      await access(folder, constants.W_OK);
      if ((await freeBytes(folder)) < MAX_BODY_BYTES) throw new Error("the disk is full");
      if (eraser.failure()) throw eraser.failure();
    },
    polls: pollFiles(folder),
    erasuresWaiting: eraser.waiting,
    async close() {
      closing.abort();
      await Promise.allSettled([eraser.run(), thinner.finish()]);
      await inTurn(() => segments.close().then(checked.save)).catch(segments.close);
      lock.release();
    },
  };
}
