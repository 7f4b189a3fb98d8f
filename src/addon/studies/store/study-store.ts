/**
 * The studies' store: it loads their state, and saves each event's changes to it.
 *
 * Only this folder knows that the state has two copies, one in IndexedDB and a backup in
 * `storage.local`. A commit goes to the database and then to the backup. If the database fails, it goes
 * to the backup alone, and the database is brought up to date when it works again. The header of copies.ts
 * walks through such a failure during a withdrawal.
 */
import { batched, once, waitAtMost } from "../../../core/base/async.js";
import { StudyError } from "../../../core/base/errors.js";
import { SECOND } from "../../../core/base/time.js";
import { isRoutinePing } from "../../../core/pings/pings.js";
import { isAnswer, isNoOrPause, type AddonEvent } from "../../../core/state/apply-events.js";
import type { State } from "../../../core/state/state.js";
import type { Step } from "../../../core/study/step.js";
import { StorageError } from "../../base/guarded-storage.js";
import { warnOnce, type Log } from "../../base/log.js";
import { createCopies, type CopiesOptions } from "./copies.js";
import { repairCopies, type CopyRepair } from "./repair-copies.js";

/**
 * How long saving a yes or a no waits for the studies to open. A study that isn't open yet would end
 * without the endings and URLs of its setup.
 */
const OPENING_WAIT = 2 * SECOND;

export interface StudyStore {
  /** The state as this context last saw it. It is empty until `open` has resolved. */
  state(): State;
  /** `isForeign` says that the keys in `storage.local` were copied from another profile. */
  open(): Promise<{ isForeign: boolean }>;
  /**
   * Runs the event through the life cycle, and resolves once the result is stored. Events that
   * arrive together share a transaction. If a no or a pause can't be saved, this rejects, and the
   * event is retried before any other change is saved.
   */
  dispatch(event: AddonEvent): Promise<Step[]>;
  /**
   * Await this before anything leaves the browser. It resolves once every no and pause is saved, and a copy
   * that `open` couldn't read has been read or waited for. Rejects if a no or a pause can't be saved.
   */
  whenSettled(): Promise<void>;
  /** True for a moment after `open` timed out on a copy, which may yet change the state. A wake follows. */
  isLoading(): boolean;
  /** Waits for that moment to pass. It comes before recording anything, since a pause may be about to show. */
  whenLoaded(): Promise<void> | undefined;
  /** False while a part of what is stored has yet to be read. `whenSettled` waits for that part. */
  isComplete(): boolean;
  /** Whether a write has failed and is still to be made up for. Any commit retries it. */
  needsRetry(): boolean;
  /**
   * Whether a commit with no change would have nothing to write.
   * @param evenIfEmpty Otherwise a state with no study, answer or pause counts as saved.
   */
  isSaved(evenIfEmpty?: boolean): boolean;
  /**
   * Saves the state again if a write failed, or the add-on changed the backup. Resolves with whether it
   * had to.
   */
  repair(): Promise<boolean>;
  /** Reads what another context may have stored. */
  refresh(): Promise<void>;
  /** A closed store saves nothing. It is closed in a private window, and after QA's reset. */
  isClosed(): boolean;
  /** Resolves once no commit is in progress. */
  close(): Promise<void>;
}

export interface StudyStoreOptions extends Omit<CopiesOptions, "warn" | "onLateCopy"> {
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

/** Data pings and heartbeats are queued only in the database, so events about them can't go to the backup. */
const needsDatabase = (event: AddonEvent): boolean =>
  event.type === "data" ||
  event.type === "heartbeat" ||
  event.type === "queue-empty" ||
  ("pings" in event && event.pings.some(isRoutinePing));

export function createStudyStore(options: StudyStoreOptions): StudyStore {
  const { platform } = options;
  const warn = warnOnce(options.log);
  const copies = createCopies({ ...options, warn, onLateCopy: () => repair.tryAgain() });
  const commitNoChange = (): Promise<unknown> => commit({ type: "tick" });
  const repair: CopyRepair = repairCopies(platform, copies, commitNoChange, options.wake);
  /** Each no and each pause that neither copy has saved yet. They go first in every commit until one has. */
  const unsavedNoes = new Set<AddonEvent>();
  let isClosed = platform.isPrivate && !platform.isMainBackground;

  const needsRetry = (): boolean => unsavedNoes.size > 0 || repair.isNeeded();

  const open = once(async () => {
    try {
      const isForeign = !isClosed && (await copies.load());
      repair.afterLoad();
      return { isForeign };
    } catch (error) {
      // A profile that is always private enrols nobody until it runs as a normal one.
      if (!platform.isPrivate || !(error instanceof StorageError)) throw error;
      isClosed = true;
      return { isForeign: false };
    }
  });

  const commit = batched(async (given: AddonEvent[]): Promise<Committed> => {
    let events = [...[...unsavedNoes].filter((no) => !given.includes(no)), ...given];
    await open();
    if (isClosed) throw new StudyError("not-allowed", "nothing is stored in a private window");
    if (events.some(isAnswer)) await waitAtMost(platform, OPENING_WAIT, options.openStudies());
    let error: StudyError | undefined;
    const { steps } = await copies.commitToDatabase(events).catch((failure: unknown) => {
      if (!(failure instanceof StorageError)) throw failure;
      error = failure;
      if (!platform.isPrivate) warn(`${error.message}; going on with the backup`);
      events = events.filter((event) => !needsDatabase(event));
      return copies.commitToBackup(events);
    });
    for (const event of events) unsavedNoes.delete(event);
    repair.afterCommit();
    await options.onCommit(steps.flat());
    // `steps` may begin with those of `restored` events, which copies.ts puts ahead of the given ones.
    const first = steps.length - events.length;
    return { steps: new Map(events.map((event, index) => [event, steps[first + index]!])), error };
  });

  return {
    state: copies.state,
    open,
    async dispatch(event) {
      if (isNoOrPause(event)) unsavedNoes.add(event);
      const { steps, error } = await commit(event);
      if (!steps.has(event)) throw error;
      return steps.get(event)!;
    },
    async whenSettled() {
      await repair.sendingWait();
      while (unsavedNoes.size && !isClosed) await commitNoChange();
    },
    isLoading: () => !!repair.recordingWait() || copies.hasLateCopy(),
    whenLoaded: repair.recordingWait,
    isComplete: () => !copies.hasUnread(),
    needsRetry,
    isSaved: (evenIfEmpty) => !needsRetry() && !copies.isBackupBehind(evenIfEmpty),
    async repair() {
      const isNeeded = (await copies.checkBackup()) || repair.isNeeded();
      if (isNeeded) await commitNoChange();
      return isNeeded;
    },
    refresh: batched<void, void>(async () => void (isClosed || (await copies.refresh()))),
    isClosed: () => isClosed,
    async close() {
      isClosed = true;
      await commitNoChange().catch(() => undefined);
    },
  };
}
