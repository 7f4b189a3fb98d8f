/**
 * A second record of who has withdrawn, outside the store. However an older store is put back,
 * the collector learns from this whom it must erase again.
 */
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { messageOf } from "../../core/base/errors.js";
import { MINUTE } from "../../core/base/time.js";
import { oneAtATime } from "../../core/base/async.js";
import { lacking, withdrawalOf, type Withdrawal } from "../data/stored-ping.js";
import { WithdrawnClients } from "../data/withdrawn-clients.js";
import { appendToJournal, completeJournal, followJournal } from "./journal-file.js";
import type { PingStore } from "./store.js";

/** The journal as it was last read. */
interface Noted {
  withdrawals: Withdrawal[];
  clients: WithdrawnClients;
  stores: Set<string | undefined>;
}

const nothingNoted = (): Noted => ({
  withdrawals: [],
  clients: new WithdrawnClients(),
  stores: new Set(),
});

/** After a restore, so that the journal vouches for the new store's backups too. */
export async function takeAsJournal(store: PingStore, path: string): Promise<void> {
  const { id } = await store.identity();
  await completeJournal(path, await store.withdrawals(), id);
  await store.rememberJournal(resolve(path), id);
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
  const write = oneAtATime(async (entries: Withdrawal[], storeId?: string) => {
    await appendToJournal(path, entries, storeId).catch((error: Error) => {
      throw (failure = error);
    });
    failure = undefined;
  });

  const readNew = followJournal(path);
  let noted = nothingNoted();
  async function catchUp(): Promise<void> {
    const { withdrawals, marks, isWhole } = await readNew();
    if (isWhole) noted = nothingNoted();
    for (const each of withdrawals) noted.withdrawals.push(each);
    noted.clients.add(withdrawals);
    for (const mark of marks) noted.stores.add(mark.store);
  }

  async function mendEachOther(): Promise<void> {
    const stored = await store.withdrawals();
    await write(stored.filter((each) => !noted.clients.includes(each)));
    const lost = lacking(stored, noted.withdrawals);
    if (!lost.length) return;
    warn(
      `the store lacks ${lost.length} of the journal's withdrawals, as after a restore: erasing those people again`,
    );
    await store.adopt(lost, []);
  }

  const compare = oneAtATime(async () => {
    if (!existsSync(path)) await write([]);
    // The journal first: a withdrawal that is under way reaches the store first.
    await catchUp();
    const { id } = await store.identity();
    if (noted.clients.tally !== (await store.withdrawalTally())) await mendEachOther();
    // Last, since `restore` trusts a journal with this mark to have all of that store's withdrawals.
    await write([], noted.stores.has(id) ? undefined : id);
    await store
      .rememberJournal(resolve(path), id)
      .catch((error: unknown) => warn(`can't note the journal in the store: ${messageOf(error)}`));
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
