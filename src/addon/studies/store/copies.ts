/** The state's two copies. Neither is written without first taking in what it knows. */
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
  /** Resolves with whether `storage.local` held another profile's keys. */
  load(): Promise<boolean>;
  /** Whether a store has yet to be read in this run. */
  hasUnread(): boolean;
  /** Whether that store was only slow. */
  isUnreadSlow(): boolean;
  /** Whether it has answered since. Its copy counts from the next commit. */
  hasLateCopy(): boolean;
  /** Whether the last commit left a store out. */
  areOutOfSync(): boolean;
  /** One commit at a time, by either of these two. */
  commitToDatabase(events: AddonEvent[]): Promise<Outcome>;
  commitToBackup(events: AddonEvent[]): Promise<Outcome>;
  /** As it was last seen. A state with no study, answer or pause needs none, but for `evenIfEmpty`. */
  isBackupBehind(evenIfEmpty?: boolean): boolean;
  /** Whether the backup is behind, gone, or not the one that was last seen. The next commit renews it. */
  checkBackup(): Promise<boolean>;
  /** Reads what another context may have stored. */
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
  /** Absent if it has to be written anew. */
  let backup: Backup | undefined;
  /** How many pings of each running study `state` may not know of. */
  let reserve = 0;
  let unread: Loaded["unread"];
  /** What each store has answered after it was given up on. */
  let late: Partial<Record<keyof GuardedStorage, unknown>> = {};
  let areOutOfSync = false;
  /** If the backup seems ahead more often than this in one run, the fault is ours, and nothing was lost. */
  const mayRestore = rateLimit(platform, 10, HOUR);

  function mergeDatabaseCopy(stored: State | undefined): void {
    if (unread?.store === "database") unread = undefined;
    if (stored) state = mergeCopies(stored, state);
    if (state === stored) reserve = 0;
  }

  function mergeBackupCopy(items: Items, own: State | undefined): void {
    const found = backupIn(items, own?.installId);
    backup = CLIENT_KEY in items ? undefined : found;
    if (!found) return;
    const { reserve: unknownPings, ...copy } = found;
    state = own ? mergeCopies(own, copy) : copy;
    if (state === own) return;
    areOutOfSync = true;
    // An earlier release left copies that differ in `seen` alone, and that is no sign of a loss.
    if (own && isSameJson(withoutSeen(state), withoutSeen(own))) return;
    if (mayRestore()) reserve = Math.max(reserve, unknownPings);
  }

  function onBackupRead(items: Items): Items {
    mergeBackupCopy(items, state);
    if (unread?.store === "local") unread = undefined;
    return items;
  }

  const hasLateCopy = (): boolean => !!unread && unread.store in late;

  /** A store that is too slow for each try would otherwise never be read in this run. */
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

  /** Never rejects. */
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

  /** @param exact The records that are the database's own, and so know of all their pings. */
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
      // A transaction that hangs or breaks off may yet store its pings. One that had no room won't.
      if (outcome && !(error as StorageError).isDiskFull)
        reserve += events.filter(({ type }) => type === "data").length;
      throw error;
    });
    state = outcome!.state;
    reserve = 0;
    areOutOfSync = false;
    // Before any effect, so that the backup is never behind what the world has seen.
    if (needsBackup(state, backup)) await renewBackup(SEQ_RESERVE);
    return outcome!;
  }

  async function commitToBackup(events: AddonEvent[]): Promise<Outcome> {
    const now = platform.now();
    const idle = applyEvents(state, events, now, options.allSettings(state, events));
    // The database may only be slow, and a clock's reading isn't worth giving it up for. But a
    // study's time stands still until a clock that was moved back has been stored.
    const isRoutine =
      events.every(({ type }) => type === "tick") &&
      state.studies.every(({ clock }) => clock.now < now + MINUTE);
    if (isRoutine && !differImportantly(idle.state, state)) {
      // It may be the only copy that is up to date, and the add-on may have cleared it.
      await renewBackup(reserve);
      return idle;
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
      // A private window has no database, so there is nothing more to read.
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
