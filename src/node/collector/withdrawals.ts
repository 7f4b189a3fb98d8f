/** A data folder's record of who has withdrawn, and of whether their pings are gone yet. */
import { existsSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import {
  readWithdrawalCounts,
  readWithdrawals,
  stampOf,
  WITHDRAWAL_COUNTS,
  WITHDRAWALS,
} from "../data/folder.js";
import { lacking, participantKey, type Withdrawal } from "../data/stored-ping.js";
import {
  addedUp,
  countsOf,
  notCounted,
  shortfall,
  type WithdrawalCount,
} from "../data/withdrawal-counts.js";
import { WithdrawnClients } from "../data/withdrawn-clients.js";
import { openLog, syncFolder } from "./append-log.js";
import { giveToCollector } from "./owner.js";
import { makeAppendable, replaceText } from "./rewrite.js";
import type { Who } from "./store.js";

/** Anyone can name a branch, and each withdrawal writes all of the counts. */
const MAX_COUNTS = 10_000;

export interface Withdrawals {
  /** All that the log has had since it was opened. */
  readonly inForce: WithdrawnClients;
  /** Of the log as it is now, which is read only if something else has changed it. */
  tally(): Promise<string>;
  /** Takes those whom it doesn't have. On disk when this resolves, and marked as not yet erased. */
  add(clients: Who[]): Promise<void>;
  /** The same for another record's. Resolves with whether the log lacked any. */
  adopt(others: Withdrawal[], counts: WithdrawalCount[]): Promise<boolean>;
  /** Whether an erasure has begun and not finished. */
  isErasurePending(): boolean;
  markErased(): void;
}

/** Returns the function that adds to the counts. It never rejects, and makes up for a failure later. */
async function openCounts(
  folder: string,
  warn: (message: string) => void,
): Promise<(more: (counts: WithdrawalCount[]) => WithdrawalCount[]) => Promise<void>> {
  let counts = await readWithdrawalCounts(folder);
  return async (more) => {
    const added = more(counts);
    if (!added.length) return;
    const all = addedUp([...counts, ...added]);
    try {
      if (all.length > MAX_COUNTS) throw new Error(`there are over ${MAX_COUNTS} branches`);
      counts = all;
      const text = counts.map((each) => `${JSON.stringify(each)}\n`).join("");
      await replaceText(join(folder, WITHDRAWAL_COUNTS), text);
    } catch (error) {
      warn(notCounted(error));
    }
  };
}

/** @param onRecorded Hears how many there are, after each addition. */
export async function openWithdrawals(
  folder: string,
  warn: (message: string) => void,
  onRecorded: (count: number) => Promise<void>,
): Promise<Withdrawals> {
  const path = join(folder, WITHDRAWALS);
  await makeAppendable(path);
  const count = await openCounts(folder, warn);
  const stampOfLog = (): string => stampOf(path) + stampOf(`${path}.gz`);
  /** What the log is like if nothing else has changed it. */
  let ownStamp = stampOfLog();
  const inForce = new WithdrawnClients(await readWithdrawals(folder));
  const marker = join(folder, "erasure-pending");

  async function record(entries: Withdrawal[]): Promise<void> {
    writeFileSync(marker, "");
    giveToCollector(marker);
    await syncFolder(folder);
    const wasOwn = stampOfLog() === ownStamp;
    const log = await openLog(path);
    // The first line feed ends any line that a kill has torn.
    await log.append(["", ...entries.map((entry) => JSON.stringify(entry))]).finally(log.close);
    if (wasOwn) ownStamp = stampOfLog();
    inForce.add(entries);
    await onRecorded(inForce.size);
  }

  return {
    inForce,
    async tally() {
      const stamp = stampOfLog();
      if (stamp === ownStamp) return inForce.tally;
      const { tally } = new WithdrawnClients(await readWithdrawals(folder));
      if (tally === inForce.tally) ownStamp = stamp;
      return tally;
    },
    async add(clients) {
      const byKey = new Map(clients.map((who) => [participantKey(who.study, who.clientId), who]));
      await record([...byKey].map(([participant, { study }]) => ({ study, participant })));
      // After the log, so that a kill between the two can't have anyone counted twice.
      await count(() => countsOf([...byKey.values()]));
    },
    async adopt(others, counts) {
      const fresh = lacking(await readWithdrawals(folder), others);
      if (fresh.length) await record(fresh);
      await count((own) => shortfall(own, counts));
      return fresh.length > 0;
    },
    isErasurePending: () => existsSync(marker),
    markErased: () => rmSync(marker, { force: true }),
  };
}
