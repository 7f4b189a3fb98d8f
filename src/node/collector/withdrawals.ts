/** A data folder's record of who has withdrawn, and of whether their pings are gone yet. */
import { existsSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import {
  readWithdrawalCounts,
  readWithdrawals,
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
import { openLog, syncFolder } from "./append-log.js";
import { giveToCollector } from "./owner.js";
import { makeAppendable, replaceFile } from "./rewrite.js";
import type { Who } from "./store.js";

/** Anyone can name a branch, and each withdrawal writes all of the counts. */
const MAX_COUNTS = 10_000;

export interface Withdrawals {
  has(who: Who): boolean;
  /** Takes those whom it doesn't have. On disk when this resolves, and marked as not yet erased. */
  add(clients: Who[]): Promise<void>;
  /** The same for another record's. Resolves with whether the log lacked any. */
  adopt(others: Withdrawal[], counts: WithdrawalCount[]): Promise<boolean>;
  hasAny(): boolean;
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
      await replaceFile(join(folder, WITHDRAWAL_COUNTS), (file) => pipeline([text], file));
    } catch (error) {
      warn(notCounted(error));
    }
  };
}

export async function openWithdrawals(
  folder: string,
  warn: (message: string) => void,
): Promise<Withdrawals> {
  await makeAppendable(join(folder, WITHDRAWALS));
  const count = await openCounts(folder, warn);
  const withdrawn = new Set((await readWithdrawals(folder)).map(({ participant }) => participant));
  const marker = join(folder, "erasure-pending");
  let last: (Who & { isGone: boolean }) | undefined;

  async function record(entries: Withdrawal[]): Promise<void> {
    writeFileSync(marker, "");
    giveToCollector(marker);
    await syncFolder(folder);
    const log = await openLog(join(folder, WITHDRAWALS));
    // The first line feed ends any line that a kill has torn.
    await log.append(["", ...entries.map((entry) => JSON.stringify(entry))]).finally(log.close);
    for (const { participant } of entries) withdrawn.add(participant);
    last = undefined;
  }

  return {
    has({ study, clientId }) {
      if (!withdrawn.size) return false;
      // A batch is one client's as a rule, so this is one hash a batch.
      if (last?.clientId !== clientId || last.study !== study)
        last = { clientId, study, isGone: withdrawn.has(participantKey(study, clientId)) };
      return last.isGone;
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
    hasAny: () => withdrawn.size > 0,
    isErasurePending: () => existsSync(marker),
    markErased: () => rmSync(marker, { force: true }),
  };
}
