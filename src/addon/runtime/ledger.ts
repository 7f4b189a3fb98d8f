/** The stored state: commits the life cycle's steps to the database, or else to the backup. */
import { differInEssence, needsBackup, RESERVE, type Backup } from "../../core/backup.js";
import { messageOf, StudyError } from "../../core/errors.js";
import type { Step } from "../../core/life-cycle.js";
import { queueKey, STATE_KEY } from "../../core/names.js";
import { isRoutinePing } from "../../core/pings.js";
import type { Platform } from "../../core/platform.js";
import type { Rules } from "../../core/rules.js";
import { asState, FORMAT, newState, recordOf, type State } from "../../core/state.js";
import {
  applyEvents,
  isAnswer,
  isNo,
  queueChanges,
  type AddonEvent,
  type Outcome,
} from "../../core/studies.js";
import { MINUTE } from "../../core/time.js";
import { batched, once } from "../../core/turns.js";
import { saveBackup } from "./backup.js";
import { loadState } from "./load.js";
import { warnOnce, type Log } from "./log.js";
import { isDiskFull, isStorageError, type Stores } from "./stores.js";

export interface Ledger {
  /** As this context last saw it. Until `open` has resolved, it is an empty one. */
  state(): State;
  /** Resolves with whether `storage.local` held another profile's keys. */
  open(): Promise<{ isForeign: boolean }>;
  /**
   * Resolves once the event is stored. Events that arrive together share a transaction. A no that
   * neither store takes goes ahead of each later commit, until one does.
   */
  dispatch(event: AddonEvent): Promise<Step[]>;
  /** Resolves once the state has every no that was said, and rejects if one can't be stored. */
  whenSure(): Promise<void>;
  /** Reads what another context may have stored. */
  refresh(): Promise<void>;
  /** A closed ledger stores nothing. */
  isClosed(): boolean;
  /** Resolves once no commit is under way. */
  close(): Promise<void>;
}

export interface LedgerOptions {
  platform: Platform;
  stores: Stores;
  log: Log;
  createdStudies(): string[];
  allRules(state: State, events: AddonEvent[]): Rules[];
  beforeAnswer(): Promise<unknown>;
  onCommit(steps: Step[]): Promise<void>;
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

/** At a record's format 1 key, this keeps an earlier release from enrolling the client again. */
function tombstones(state: State, stored: State | undefined): Record<string, object> {
  const added = state.studies.filter(({ name }) => !stored || !recordOf(stored, name));
  return Object.fromEntries(added.map(({ name }) => [queueKey(name), { format: FORMAT }]));
}

export function createLedger(options: LedgerOptions): Ledger {
  const { platform, stores, log } = options;
  const warn = warnOnce(log);
  let state = newState("");
  let backup: Backup | undefined;
  /** How many pings of each running study `state` may not know of. */
  let reserve = 0;
  const unstoredNoes = new Set<AddonEvent>();
  let isClosed = platform.isPrivate && !platform.isMainBackground;

  const open = once(async () => {
    if (isClosed) return { isForeign: false };
    try {
      const loaded = await loadState(stores, options.createdStudies, platform.uuid);
      ({ state, backup, reserve } = loaded);
      return loaded;
    } catch (error) {
      // A private profile that has no participant yet waits for a normal one.
      if (!platform.isPrivate || !isStorageError(error)) throw error;
      isClosed = true;
      return { isForeign: false };
    }
  });

  /** The database's copy, unless only the backup got the latest changes. */
  const isCurrent = (stored: State | undefined): stored is State =>
    !!stored && stored.generation >= state.generation;

  /** Applies events to the stored state. Without one, to what this context knows. */
  function apply(events: AddonEvent[], stored?: State): Outcome {
    const from = stored ?? state;
    const restore: AddonEvent[] = !stored && reserve ? [{ type: "restored", reserve }] : [];
    return applyEvents(
      from,
      [...restore, ...events],
      platform.now(),
      options.allRules(from, events),
    );
  }

  async function inDatabase(events: AddonEvent[]): Promise<Outcome> {
    let outcome: Outcome | undefined;
    let isAbandoned = false;
    const updating = stores.database.update(
      STATE_KEY,
      (value) => {
        if (isAbandoned) throw new Error("too late");
        const stored = asState(value);
        if (!stored && backup) warn("the record is damaged or gone: restoring its backup");
        outcome = apply(events, isCurrent(stored) ? stored : undefined);
        const values = { ...tombstones(outcome.state, stored), [STATE_KEY]: outcome.state };
        return { values, queues: queueChanges(outcome, stored) };
      },
      events.length,
    );
    await updating.catch((error: unknown) => {
      isAbandoned = true;
      // A transaction that hangs or breaks off may yet store its pings. One that had no room won't.
      if (outcome && !isDiskFull(error))
        reserve += events.filter(({ type }) => type === "data").length;
      throw error;
    });
    state = outcome!.state;
    reserve = 0;
    // Before any effect, so that the backup is never behind what the world has seen.
    if (needsBackup(state, backup))
      await keep({ ...state, reserve: RESERVE }).catch((error: unknown) => warn(messageOf(error)));
    return outcome!;
  }

  async function keep(copy: Backup): Promise<void> {
    await saveBackup(stores.local, copy);
    backup = copy;
  }

  async function inBackup(events: AddonEvent[]): Promise<Outcome> {
    const now = platform.now();
    const idle = applyEvents(state, events, now, options.allRules(state, events));
    // The database may only be slow, and a clock's reading isn't worth giving it up for. But a
    // study's time stands still until a clock that was moved back has been stored.
    const isRoutine =
      events.every(({ type }) => type === "tick") &&
      state.studies.every(({ clock }) => clock.now < now + MINUTE);
    if (isRoutine && !differInEssence(idle.state, state)) return idle;
    const outcome = apply(events);
    const next = { ...outcome.state, generation: state.generation + 1 };
    await keep({ ...next, reserve: 0 });
    state = next;
    reserve = 0;
    return outcome;
  }

  const commit = batched(async (given: AddonEvent[]): Promise<Committed> => {
    const all = [...[...unstoredNoes].filter((no) => !given.includes(no)), ...given];
    await open();
    if (isClosed) throw new StudyError("not-allowed", "nothing is stored in a private window");
    if (all.some(isAnswer)) await options.beforeAnswer();
    let events = all;
    let error: StudyError | undefined;
    const { steps } = await inDatabase(events).catch((failure: unknown) => {
      if (!isStorageError(failure)) throw failure;
      error = failure;
      if (!platform.isPrivate) warn(`${error.message}; going on with the backup`);
      events = all.filter((event) => !needsDatabase(event));
      return inBackup(events);
    });
    for (const event of events) unstoredNoes.delete(event);
    await options.onCommit(steps.flat());
    const first = steps.length - events.length;
    return { steps: new Map(events.map((event, index) => [event, steps[first + index]!])), error };
  });

  return {
    state: () => state,
    open,
    dispatch(event) {
      if (isNo(event)) unstoredNoes.add(event);
      return commit(event).then(({ steps, error }) => steps.get(event) ?? Promise.reject(error));
    },
    async whenSure() {
      while (unstoredNoes.size) await commit({ type: "tick" });
    },
    refresh: batched<void, void>(async () => {
      const before = state;
      const stored = asState(await stores.database.get(STATE_KEY).catch(() => undefined));
      if (state !== before || !isCurrent(stored) || isClosed) return;
      state = stored;
      reserve = 0;
    }),
    isClosed: () => isClosed,
    async close() {
      isClosed = true;
      await commit({ type: "tick" }).catch(() => undefined);
    },
  };
}
