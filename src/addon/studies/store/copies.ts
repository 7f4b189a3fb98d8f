/**
 * Reads and writes the state's two copies: the main one in IndexedDB ("the database"), and a backup in
 * `storage.local`. Either may be out of date, so each is read and merged into the state in memory
 * before it is overwritten.
 *
 * If IndexedDB fails during a withdrawal:
 * 1. `commitToDatabase` rejects, and study-store.ts gives the same events to `commitToBackup`.
 * 2. The backup now has the withdrawal, and its deletion request can be sent without the database. The
 *    study's queued pings are still in the database, but a withdrawn study uploads none of them.
 * 3. repair-copies.ts schedules more commits, and each tries the database first. Once that works, the
 *    withdrawal wins the merge (merge-rules.ts) and the queue is cleared (database-change.ts). If the
 *    background has restarted meanwhile, `load` gets the withdrawal from the backup.
 *
 * If `storage.local` fails too, the call rejects. study-store.ts then retries the withdrawal ahead of every
 * other change, and nothing is sent until it is saved. It is lost if the background stops before that.
 */
import { rateLimit } from "../../../core/base/async.js";
import { messageOf } from "../../../core/base/errors.js";
import { isSameJson } from "../../../core/base/json.js";
import { HOUR, MINUTE } from "../../../core/base/time.js";
import { SEQ_RESERVE } from "../../../core/pings/outbox.js";
import type { Platform } from "../../../core/platform/platform.js";
import { STATE_KEY } from "../../../core/platform/reserved-names.js";
import { applyEvents, type AddonEvent, type Outcome } from "../../../core/state/apply-events.js";
import { asState, newState, type State } from "../../../core/state/state.js";
import type { StudyRecord } from "../../../core/study/record.js";
import type { StudySettings } from "../../../core/study/settings.js";
import {
  StorageTimeout,
  type GuardedStorage,
  type StorageError,
} from "../../base/guarded-storage.js";
import { BACKUP_KEYS, backupIn, saveBackup, type Items } from "./backup-copy.js";
import { databaseChange } from "./database-change.js";
import { CLIENT_KEY } from "./format-1.js";
import { loadState, type Loaded } from "./load.js";
import { mergeCopies } from "./merge-rules.js";
import { differImportantly, needsBackup, type Backup } from "./when-to-back-up.js";

export interface Copies {
  state(): State;
  /** Reads both copies and merges them. Resolves with whether `storage.local` held another profile's keys. */
  load(): Promise<boolean>;
  /** Whether one copy couldn't be read by `load`, and hasn't been read since. */
  hasUnread(): boolean;
  /** Whether the unread copy's read timed out, as opposed to failing with an error. */
  isUnreadSlow(): boolean;
  /** Whether the unread copy has arrived after its timeout. The next commit merges it in. */
  hasLateCopy(): boolean;
  /** Whether the last commit failed to write a copy, or the backup has something that the database lacks. */
  areOutOfSync(): boolean;
  /**
   * Applies the events and saves the result in the database, then in the backup if that needs it. Rejects if
   * the database fails, but not if only the backup does. No two commits of either kind may overlap.
   */
  commitToDatabase(events: AddonEvent[]): Promise<Outcome>;
  /** The fallback after `commitToDatabase` has failed: applies the events and saves only the backup. */
  commitToBackup(events: AddonEvent[]): Promise<Outcome>;
  /**
   * Whether the backup, as last read or written, needs rewriting. A state with no study, answer or
   * pause needs no backup, unless `evenIfEmpty` is set.
   */
  isBackupBehind(evenIfEmpty?: boolean): boolean;
  /** Reads the backup. Resolves with true if it is outdated, gone or replaced: the next commit rewrites it. */
  checkBackup(): Promise<boolean>;
  /** Merges in the database's copy, which another context may have changed. A failed read is ignored. */
  refresh(): Promise<void>;
}

export interface CopiesOptions {
  platform: Platform;
  storage: GuardedStorage;
  warn(message: string): void;
  onLateCopy(): unknown;
  createdStudies(): string[];
  allSettings(state: State, events: AddonEvent[]): StudySettings[];
}

const withoutSeen = (state: State): State => ({
  ...state,
  studies: state.studies.map((record) => ({ ...record, seen: [] })),
});

export function createCopies(options: CopiesOptions): Copies {
  const { platform, storage, warn } = options;
  let state = newState("");
  /** The backup as last read or written. Undefined if it must be rewritten whatever the state is. */
  let backup: Backup | undefined;
  /**
   * The most pings that each running study may have made without `state` knowing, as when `state` came from
   * the backup. The next commit skips that many `seq` numbers, and reports the pings as possibly lost.
   */
  let reserve = 0;
  let unread: Loaded["unread"];
  /** The results of reads that finished after their timeout, kept for the next commit. */
  let late: Partial<Record<keyof GuardedStorage, unknown>> = {};
  let areOutOfSync = false;
  /** Limits how often a merge counts as a loss of pings. Any more often points to a bug of ours, not a loss. */
  const mayRestore = rateLimit(platform, 10, HOUR);

  function mergeDatabaseCopy(stored: State | undefined): void {
    if (unread?.store === "database") unread = undefined;
    if (stored) state = mergeCopies(stored, state);
    // The database's copy was up to date, and it counts every ping.
    if (state === stored) reserve = 0;
  }

  /** @param own The state to merge the backup into. Without one, the backup becomes the state. */
  function mergeBackupCopy(items: Items, own: State | undefined): void {
    const found = backupIn(items, own?.installId);
    // Keys of format 1 are removed when the backup is written, so finding one forces a write.
    backup = CLIENT_KEY in items ? undefined : found;
    if (!found) return;
    const { reserve: unknownPings, ...copy } = found;
    state = own ? mergeCopies(own, copy) : copy;
    if (state === own) return;
    areOutOfSync = true;
    // An earlier release left copies that differ only in `seen`. That doesn't mean that pings were lost.
    if (own && isSameJson(withoutSeen(state), withoutSeen(own))) return;
    if (mayRestore()) reserve = Math.max(reserve, unknownPings);
  }

  function onBackupRead(items: Items): Items {
    mergeBackupCopy(items, state);
    if (unread?.store === "local") unread = undefined;
    return items;
  }

  const hasLateCopy = (): boolean => !!unread && unread.store in late;

  /**
   * Keeps a read's result that came after its timeout. Otherwise a copy that always times out is never read.
   */
  function keepLate(store: keyof GuardedStorage, value: unknown): void {
    late[store] = value;
    if (hasLateCopy()) options.onLateCopy();
  }

  const awaitLate = (store: keyof GuardedStorage, error: unknown): unknown =>
    error instanceof StorageTimeout &&
    error.lateAnswer?.then(
      ({ value }) => keepLate(store, value),
      () => undefined,
    );

  const readBackup = (): Promise<Items> =>
    storage.local.get(BACKUP_KEYS).then(onBackupRead, (error: unknown) => {
      awaitLate("local", error);
      throw error;
    });

  async function writeBackup(copy: Backup, before: Items): Promise<void> {
    await saveBackup(storage.local, copy, before);
    backup = copy;
  }

  /**
   * Merges in the stored backup, and rewrites it if it is outdated. Never rejects.
   * @param unknownPings How many pings a restore from this backup must assume that it has missed.
   */
  async function renewBackup(unknownPings: number): Promise<void> {
    try {
      const before = await readBackup();
      if (needsBackup(state, backup))
        await writeBackup({ ...state, reserve: unknownPings }, before);
    } catch (error) {
      areOutOfSync = true;
      warn(messageOf(error));
    }
  }

  const isBackupBehind = (evenIfEmpty?: boolean): boolean =>
    (evenIfEmpty || state.studies.length > 0 || state.answer !== "unasked" || !!state.pause) &&
    needsBackup(state, backup);

  /**
   * Runs the events through the life cycle. If there is a `reserve`, each study first gets a `restored` event.
   * @param exact Records that come unchanged from the database. They count every ping, so they get none.
   */
  function apply(from: State, events: AddonEvent[], exact: StudyRecord[] = []): Outcome {
    const restores = (reserve ? from.studies : [])
      .filter((record) => !exact.includes(record))
      .map(({ name }): AddonEvent => ({ type: "restored", reserve, study: name }));
    const settings = options.allSettings(from, events);
    return applyEvents(from, [...restores, ...events], platform.now(), settings);
  }

  async function commitToDatabase(events: AddonEvent[]): Promise<Outcome> {
    if (hasLateCopy()) {
      if (unread!.store === "local") onBackupRead(late.local as Items);
      else mergeDatabaseCopy(asState(late.database));
    }
    late = {};
    let outcome: Outcome | undefined;
    let isAbandoned = false;
    const updating = storage.database.update(
      STATE_KEY,
      (value) => {
        // The transaction began after its timeout, when the events had been left to `commitToBackup`.
        // Keep the copy that it read, and abort it so that they aren't applied twice.
        if (isAbandoned) {
          keepLate("database", value);
          throw new Error("too late");
        }
        const stored = asState(value);
        if (!stored && backup) warn("the record is damaged or gone: restoring its backup");
        mergeDatabaseCopy(stored);
        outcome = apply(state, events, stored?.studies);
        return databaseChange(outcome, stored);
      },
      events.length,
    );
    await updating.catch((error: unknown) => {
      isAbandoned = areOutOfSync = true;
      // A transaction that timed out or failed midway may still store its pings, so their `seq` numbers
      // must not be used again. One that failed on a full disk has stored nothing.
      if (outcome && !(error as StorageError).isDiskFull)
        reserve += events.filter(({ type }) => type === "data").length;
      throw error;
    });
    state = outcome!.state;
    reserve = 0;
    areOutOfSync = false;
    // Awaited, so that the backup has the change before any ping, listener or page can reveal it.
    if (needsBackup(state, backup)) await renewBackup(SEQ_RESERVE);
    return outcome!;
  }

  async function commitToBackup(events: AddonEvent[]): Promise<Outcome> {
    const now = platform.now();
    const preview = applyEvents(state, events, now, options.allSettings(state, events));
    // A tick that changes nothing important isn't stored: that would make the backup the newer copy,
    // when the database may only be slow. The exception is a machine clock that was moved back, since a
    // study's time stands still until the new reading is stored.
    const isRoutine =
      events.every(({ type }) => type === "tick") &&
      state.studies.every(({ clock }) => clock.now < now + MINUTE);
    if (isRoutine && !differImportantly(preview.state, state)) {
      // The backup may be the only up-to-date copy, so put it back if the add-on has cleared `storage.local`.
      await renewBackup(reserve);
      return preview;
    }
    const before = await readBackup();
    const outcome = apply(state, events);
    const next = { ...outcome.state, generation: state.generation + 1 };
    await writeBackup({ ...next, reserve: 0 }, before);
    state = next;
    reserve = 0;
    return outcome;
  }

  return {
    state: () => state,
    async load() {
      const loaded = await loadState(storage, options.createdStudies, platform.uuid, awaitLate);
      state = loaded.state ?? state;
      mergeBackupCopy(loaded.items, loaded.state);
      // A private context has no lasting database, so its copy isn't waited for or read again.
      if (!platform.isPrivate) unread = loaded.unread;
      return loaded.isForeign;
    },
    hasUnread: () => !!unread,
    isUnreadSlow: () => unread?.error instanceof StorageTimeout,
    hasLateCopy,
    areOutOfSync: () => areOutOfSync,
    isBackupBehind,
    commitToDatabase,
    commitToBackup,
    async checkBackup() {
      const known = backup;
      const items = await storage.local.get([STATE_KEY]);
      if (known === backup && !isSameJson(items[STATE_KEY], known)) backup = undefined;
      return isBackupBehind();
    },
    async refresh() {
      const before = state;
      const stored = asState(await storage.database.get(STATE_KEY).catch(() => undefined));
      if (stored && state === before) mergeDatabaseCopy(stored);
    },
  };
}
