/** The stored state: commits the life cycle's steps to the database, or else to the backup. */
import { StudyError } from "../../../core/base/errors.js";
import { SECOND } from "../../../core/base/time.js";
import { atMost, batched, once } from "../../../core/base/turns.js";
import { isRoutinePing } from "../../../core/pings/pings.js";
import type { State } from "../../../core/storage/state.js";
import { isAnswer, isStop, type AddonEvent } from "../../../core/storage/studies.js";
import type { Step } from "../../../core/study/step.js";
import { warnOnce, type Log } from "../../base/log.js";
import { isStorageError } from "../../base/stores.js";
import { createCopies, type Copies, type CopiesOptions } from "./copies.js";
import { createMender, type Mender } from "./mender.js";

/** An answer waits this long for the studies' own endings to be known, and no longer. */
const OPENING_WAIT = 2 * SECOND;

export interface Ledger {
  /** As this context last saw it. Until `open` has resolved, it is an empty one. */
  state(): State;
  /** Resolves with whether `storage.local` held another profile's keys. */
  open(): Promise<{ isForeign: boolean }>;
  /**
   * Resolves once the event is stored. Events that arrive together share a transaction. A no or a
   * pause that neither store takes goes ahead of each later commit, until one does.
   */
  dispatch(event: AddonEvent): Promise<Step[]>;
  /**
   * Resolves once the state has every no that was said, and both copies have been read or had their
   * time. Rejects if a no can't be stored.
   */
  whenSure(): Promise<void>;
  /** Whether a slow store may be about to say that a study is over. A wake follows. */
  awaitsCopy(): boolean;
  readonly copyWait: Mender["copyWait"];
  readonly hasUnread: Copies["hasUnread"];
  /** Whether a change is still to reach both stores. A commit tries that again. */
  needsMending(): boolean;
  readonly isBackupBehind: Copies["isBackupBehind"];
  /** Writes the backup again if it is behind, or the add-on has removed or replaced it. Resolves with whether it had to. */
  repairBackup(): Promise<boolean>;
  /** Reads what another context may have stored. */
  refresh(): Promise<void>;
  /** A closed ledger stores nothing. */
  isClosed(): boolean;
  /** Resolves once no commit is under way. */
  close(): Promise<void>;
}

export interface LedgerOptions extends Omit<CopiesOptions, "warn" | "onLateCopy"> {
  log: Log;
  openStudies(): Promise<unknown>;
  onCommit(steps: Step[]): Promise<void>;
  wake(): unknown;
}

interface Committed {
  steps: Map<AddonEvent, Step[]>;
  /** Why the events that have no steps were refused. */
  error?: StudyError;
}

/** Only the database has the queues' rows. */
const needsDatabase = (event: AddonEvent): boolean =>
  event.type === "data" ||
  event.type === "heartbeat" ||
  event.type === "ran-out" ||
  ("pings" in event && event.pings.some(isRoutinePing));

export function createLedger(options: LedgerOptions): Ledger {
  const { platform } = options;
  const warn = warnOnce(options.log);
  const copies = createCopies({ ...options, warn, onLateCopy: () => mender.tryAgain() });
  const tick = (): Promise<unknown> => commit({ type: "tick" });
  const mender: Mender = createMender(platform, copies, tick, options.wake);
  const unstoredNoes = new Set<AddonEvent>();
  let isClosed = platform.isPrivate && !platform.isMainBackground;

  const open = once(async () => {
    try {
      const isForeign = !isClosed && (await copies.load());
      mender.afterLoad();
      return { isForeign };
    } catch (error) {
      // A private profile that has no participant yet waits for a normal one.
      if (!platform.isPrivate || !isStorageError(error)) throw error;
      isClosed = true;
      return { isForeign: false };
    }
  });

  const commit = batched(async (given: AddonEvent[]): Promise<Committed> => {
    const all = [...[...unstoredNoes].filter((no) => !given.includes(no)), ...given];
    await open();
    if (isClosed) throw new StudyError("not-allowed", "nothing is stored in a private window");
    if (all.some(isAnswer)) await atMost(platform, OPENING_WAIT, options.openStudies());
    let events = all;
    let error: StudyError | undefined;
    const { steps } = await copies.inDatabase(events).catch((failure: unknown) => {
      if (!isStorageError(failure)) throw failure;
      error = failure;
      if (!platform.isPrivate) warn(`${error.message}; going on with the backup`);
      events = all.filter((event) => !needsDatabase(event));
      return copies.inBackup(events);
    });
    for (const event of events) unstoredNoes.delete(event);
    mender.afterCommit();
    await options.onCommit(steps.flat());
    const first = steps.length - events.length;
    return { steps: new Map(events.map((event, index) => [event, steps[first + index]!])), error };
  });

  return {
    state: copies.state,
    open,
    dispatch(event) {
      if (isStop(event)) unstoredNoes.add(event);
      return commit(event).then(({ steps, error }) => steps.get(event) ?? Promise.reject(error));
    },
    async whenSure() {
      await mender.bothRead();
      while (unstoredNoes.size && !isClosed) await tick();
    },
    awaitsCopy: mender.awaitsCopy,
    copyWait: mender.copyWait,
    hasUnread: copies.hasUnread,
    needsMending: () => unstoredNoes.size > 0 || mender.isNeeded(),
    isBackupBehind: copies.isBackupBehind,
    async repairBackup() {
      const isNeeded = (await copies.isBackupAmiss()) || mender.isNeeded();
      if (isNeeded) await tick();
      return isNeeded;
    },
    refresh: batched<void, void>(async () => void (isClosed || (await copies.refresh()))),
    isClosed: () => isClosed,
    async close() {
      isClosed = true;
      await tick().catch(() => undefined);
    },
  };
}
