/** Takes withdrawn participants' pings out of a folder's files, behind the running collector. */
import { messageOf } from "../../core/base/errors.js";
import { MINUTE, SECOND } from "../../core/base/time.js";
import { batched } from "../../core/base/async.js";
import { parsePing } from "../data/stored-ping.js";
import { removeLines, type Removal } from "./rewrite.js";
import type { Withdrawals } from "./withdrawals.js";

/** With more clients than this, parsing every line is quicker than searching for their ids. */
const MAX_SEARCHED = 200;

export interface Eraser {
  /** Null stands for clients whose ids aren't known. */
  add(clientIds: (string | null)[]): void;
  /** One pass over the files serves all who were added since the last. Never rejects. */
  run(): Promise<void>;
  waiting(): number;
  /** Why the last pass failed, if it did. */
  failure(): unknown;
  /** Breaks off a pass. The next start takes it up again. */
  stop(): Promise<void>;
}

export interface EraserOptions {
  withdrawals: Withdrawals;
  /** Cleans the file that is being written, while none is. Resolves with the other files. */
  pause(clean: (path: string) => Promise<void>): Promise<string[]>;
  /** Runs this between two writes. */
  betweenWrites(work: () => unknown): Promise<unknown>;
  warn(message: string): void;
}

function removalOf(ids: (string | null)[], withdrawals: Withdrawals): Removal {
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
      return withdrawals.has({ study: ping.payload.study_name, clientId: ping.clientId });
    },
  };
}

export function createEraser({ withdrawals, pause, betweenWrites, warn }: EraserOptions): Eraser {
  // Each start looks, since older files may have been put back while nobody was watching.
  const waiting: (string | null)[] =
    withdrawals.hasAny() || withdrawals.isErasurePending() ? [null] : [];
  const stopping = new AbortController();
  let failure: unknown;
  let retry: NodeJS.Timeout | undefined;
  let retryWait = SECOND;

  async function pass(): Promise<void> {
    const ids = [...waiting];
    const removal = { ...removalOf(ids, withdrawals), signal: stopping.signal, warn };
    const errors: unknown[] = [];
    const clean = (path: string): Promise<void> =>
      removeLines(path, removal).catch((error: unknown) => void errors.push(error));
    for (const path of await pause(clean)) if (!stopping.signal.aborted) await clean(path);
    stopping.signal.throwIfAborted();
    if (errors.length) throw errors[0];
    await betweenWrites(() => {
      waiting.splice(0, ids.length);
      if (!waiting.length) withdrawals.markErased();
    });
  }

  const run = batched<void, void>(async () => {
    clearTimeout(retry);
    if (!waiting.length || stopping.signal.aborted) return;
    try {
      await pass();
      [failure, retryWait] = [undefined, SECOND];
    } catch (error) {
      if (stopping.signal.aborted) return;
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
    failure: () => failure,
    stop() {
      stopping.abort();
      return run();
    },
  };
}
