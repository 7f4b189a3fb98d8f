/**
 * A second record of who has withdrawn, outside the store. However an older store is put back,
 * the collector learns from this whom it must erase again.
 */
import { appendFile, mkdir, open } from "node:fs/promises";
import { dirname } from "node:path";
import { messageOf } from "../../core/base/errors.js";
import { MINUTE } from "../../core/base/time.js";
import { oneAtATime } from "../../core/base/async.js";
import { readJournal } from "../data/folder.js";
import { lacking, withdrawalOf, type Withdrawal } from "../data/stored-ping.js";
import { syncFolder } from "./append-log.js";
import { makeAppendable } from "./rewrite.js";
import type { PingStore } from "./store.js";

/** Nothing is ever cut off, so collectors may share the file. */
async function append(path: string, entries: Withdrawal[]): Promise<void> {
  await mkdir(dirname(path), { recursive: true });
  const file = await open(path, "a", 0o600);
  try {
    // The first line feed ends any line that a kill has torn.
    const lines = entries.map(({ study, participant }) => JSON.stringify({ study, participant }));
    if (entries.length) await appendFile(file, `\n${lines.join("\n")}\n`);
    await file.datasync();
  } finally {
    await file.close();
  }
  await syncFolder(dirname(path));
}

export interface JournalOptions {
  path: string;
  warn(message: string): void;
  /** How often the two records are compared, since a database can be put back under a running collector. */
  every?: number;
}

/** The same store, whose withdrawals are in the journal too before they are acknowledged. */
export async function withJournal(
  store: PingStore,
  { path, warn, every = MINUTE }: JournalOptions,
): Promise<PingStore> {
  let failure: Error | undefined;
  const write = oneAtATime(async (entries: Withdrawal[]) => {
    try {
      await append(path, entries);
    } catch (cause) {
      throw (failure = new Error(`can't write the journal: ${messageOf(cause)}`, { cause }));
    }
    failure = undefined;
  });

  const compare = oneAtATime(async () => {
    await write([]);
    // The journal first: a withdrawal that is under way reaches the store first.
    const noted = await readJournal(path);
    await makeAppendable(path);
    const stored = await store.withdrawals();
    await write(lacking(noted, stored));
    const lost = lacking(stored, noted);
    if (!lost.length) return;
    warn(
      `the store lacks ${lost.length} of the journal's withdrawals, as after a restore: erasing those people again`,
    );
    await store.adopt(lost, []);
  });
  await compare();
  const timer = setInterval(
    () =>
      compare().catch((error: unknown) =>
        warn(`can't compare the journal with the store: ${messageOf(error)}`),
      ),
    every,
  ).unref();

  return {
    ...store,
    async save(pings) {
      const requests = pings.filter(({ isDeletion }) => isDeletion);
      // A no that either of the two has taken holds.
      await store.save(pings).finally(() => requests.length && write(requests.map(withdrawalOf)));
    },
    async check() {
      if (failure) await write([]);
      await store.check();
    },
    close() {
      clearInterval(timer);
      return store.close();
    },
  };
}
