/** A data folder's record of who has withdrawn, and of whether their pings are gone yet. */
import { existsSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { readWithdrawals, WITHDRAWALS } from "../data/folder.js";
import { participantKey } from "../data/stored-ping.js";
import { openLog, syncFolder } from "./append-log.js";
import type { Who } from "./store.js";

export interface Withdrawals {
  has(who: Who): boolean;
  /** On disk when this resolves, and marked as not yet erased. */
  add(clients: Who[]): Promise<void>;
  /** Whether some file may still hold a withdrawn participant's pings. */
  isErasurePending(): boolean;
  markErased(): void;
}

export async function openWithdrawals(folder: string): Promise<Withdrawals> {
  const withdrawn = new Set((await readWithdrawals(folder)).map(({ participant }) => participant));
  const marker = join(folder, "erasure-pending");
  let last: (Who & { isGone: boolean }) | undefined;
  return {
    has({ study, clientId }) {
      if (!withdrawn.size) return false;
      // A batch is one client's as a rule, so this is one hash a batch.
      if (last?.clientId !== clientId || last.study !== study)
        last = { clientId, study, isGone: withdrawn.has(participantKey(study, clientId)) };
      return last.isGone;
    },
    async add(clients) {
      writeFileSync(marker, "");
      await syncFolder(folder);
      const entries = clients.map(({ study, clientId }) => ({
        study,
        participant: participantKey(study, clientId),
      }));
      const log = await openLog(join(folder, WITHDRAWALS));
      // The first line feed ends any line that a kill has torn.
      await log.append(["", ...entries.map((entry) => JSON.stringify(entry))]).finally(log.close);
      for (const { participant } of entries) withdrawn.add(participant);
      last = undefined;
    },
    isErasurePending: () => existsSync(marker),
    markErased: () => rmSync(marker, { force: true }),
  };
}
