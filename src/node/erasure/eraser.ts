/** Takes withdrawn participants' pings out of a folder's files, behind the running collector. */
import { messageOf } from "../../core/base/errors.js";
import { MINUTE, SECOND } from "../../core/base/time.js";
import { batched } from "../../core/base/async.js";
import type { CheckedFiles } from "../collector/checked-files.js";
import { rewriteEach, type Removal } from "../collector/rewrite.js";
import type { Withdrawals } from "../collector/withdrawals.js";
import { parsePing } from "../data/stored-ping.js";
import type { WithdrawnClients } from "../data/withdrawn-clients.js";

/** With more clients than this, parsing every line is quicker than searching for their ids. */
const MAX_SEARCHED = 200;

export interface Eraser {
  /** Null stands for clients whose ids aren't known. */
  add(clientIds: (string | null)[]): void;
  /** One pass over the files serves all who were added since the last. Never rejects. */
  run(): Promise<void>;
  waiting(): number;
  isErasing(clientId: string): boolean;
  /** Why the last pass failed, if it did. */
  failure(): unknown;
}

export interface EraserOptions {
  withdrawals: Withdrawals;
  checked: CheckedFiles;
  /** Breaks off a pass. The next start takes it up again. */
  signal: AbortSignal;
  /** Cleans the file that is being written, while none is. Resolves with the other files. */
  pause(clean: (path: string) => Promise<void>): Promise<string[]>;
  /** Runs this between two writes. */
  betweenWrites(work: () => unknown): Promise<unknown>;
  warn(message: string): void;
}

function removalOf(ids: (string | null)[], withdrawn: WithdrawnClients): Removal {
  const isSearchable = ids.length <= MAX_SEARCHED && !ids.includes(null);
  const named = new RegExp(ids.map((id) => id?.replaceAll(".", "\\.") ?? "(?!)").join("|"));
  const mayMatch = (text: string): boolean => !isSearchable || named.test(text);
  return {
    mayMatch,
    mustGo(line) {
      if (!mayMatch(line)) return false;
      const ping = parsePing(line);
      // A damaged line goes too, if it names the client.
      if (typeof ping === "string") return named.test(line);
      return withdrawn.has({ study: ping.payload.study_name, clientId: ping.clientId });
    },
  };
}

export function createEraser(options: EraserOptions): Eraser {
  const { withdrawals, checked, signal, pause, betweenWrites, warn } = options;
  const { inForce } = withdrawals;
  const isBehind = inForce.size > 0 && checked.erased !== inForce.tally;
  const waiting: (string | null)[] = isBehind || withdrawals.isErasurePending() ? [null] : [];
  // Each start looks for files that have been put back or changed while nobody was watching.
  let hasLooked = false;
  let failure: unknown;
  let retry: NodeJS.Timeout | undefined;
  let retryWait = SECOND;

  async function pass(): Promise<void> {
    const ids = [...waiting];
    const ofWaiting = { ...removalOf(ids, inForce), signal, warn };
    const ofAll = { ...removalOf([...ids, null], inForce), signal, warn };
    async function clean(path: string): Promise<void> {
      if (!checked.isKnown(path)) await checked.check(path, inForce.size ? ofAll : undefined);
      else if (ids.length) await checked.removeFrom(path, ofWaiting);
    }
    const errors: unknown[] = [];
    const note = (error: unknown): void => void errors.push(error);
    const others = await pause((path) => clean(path).catch(note));
    await rewriteEach(others, signal, clean).catch(note);
    if (errors.length) throw errors[0];
    await betweenWrites(() => {
      hasLooked = true;
      waiting.splice(0, ids.length);
      if (waiting.length) return;
      checked.erased = inForce.tally;
      withdrawals.markErased();
    });
    await checked.save();
  }

  const run = batched<void, void>(async () => {
    clearTimeout(retry);
    if ((hasLooked && !waiting.length) || signal.aborted) return;
    try {
      await pass();
      [failure, retryWait] = [undefined, SECOND];
    } catch (error) {
      if (signal.aborted) return;
      failure = error;
      warn(`an erasure failed, and will be tried again: ${messageOf(error)}`);
      retry = setTimeout(run, retryWait).unref();
      retryWait = Math.min(2 * retryWait, MINUTE / 2);
    }
  });

  return {
    add: (clientIds) => clientIds.forEach((id) => waiting.push(id)),
    run,
    waiting: () => waiting.length,
    isErasing: (clientId) => !hasLooked || waiting.some((id) => id === null || id === clientId),
    failure: () => failure,
  };
}
