/**
 * The flags' stored state: the signed config, the client's id and the user's switch. Only this folder
 * knows that it has two copies, in IndexedDB and in `storage.local`, each of which restores the other.
 */
import { createSignal, oneAtATime } from "../../../core/base/async.js";
import { messageOf, type StudyError } from "../../../core/base/errors.js";
import { isSameJson } from "../../../core/base/json.js";
import type { PublicKey } from "../../../core/base/public-keys.js";
import {
  allowsRemote,
  asFlagState,
  newFlagState,
  withRemoteAllowed,
  type FlagState,
} from "../../../core/flags/flag-state.js";
import {
  heldForKeys,
  withConfigIfNewer,
  type VerifiedConfig,
} from "../../../core/flags/signed-config.js";
import type { BasePlatform } from "../../../core/platform/platform.js";
import { FLAGS_KEY } from "../../../core/platform/reserved-names.js";
import { StorageTimeout, type GuardedStorage } from "../../base/guarded-storage.js";
import { backupOf, mergeFlagCopies, type FlagCopies } from "./merge-flag-copies.js";

export interface ConfigStore {
  /** Resolves once the first commit has tried to read the state. */
  readonly loaded: Promise<void>;
  state(): FlagState;
  /**
   * False while the stored state can't be read. Nothing is fetched then: the user may have switched that
   * off.
   */
  isKnown(): boolean;
  /** Reads the state, changes it and saves it. Resolves with whether it is saved, and never rejects. */
  commit(change?: (state: FlagState) => FlagState): Promise<boolean>;
  /** Stores the user's choice of whether the config may be fetched, and resolves like `commit`. */
  setRemoteAllowed(isAllowed: boolean): Promise<boolean>;
}

/** The outcome of reading one copy. */
interface Found {
  copy?: FlagState;
  isRead?: boolean;
  /**
   * The read timed out, or found a later release's format. So a copy may exist, and this may be no first
   * run.
   */
  mayExist?: boolean;
}

type StateChange = (state: FlagState, areBothRead: boolean) => FlagState;

/**
 * @param wake Is called when the state may have become readable, so that a commit follows.
 */
export function createConfigStore(
  platform: BasePlatform,
  storage: GuardedStorage<BasePlatform["store"]>,
  keys: readonly PublicKey[],
  verify: (file: string) => Promise<VerifiedConfig>,
  warn: (message: string) => void,
  wake: () => void,
): ConfigStore {
  const { database, local } = storage;
  const fresh = newFlagState(platform.uuid());
  const [loaded, signalLoaded] = createSignal();
  let memory: FlagState | undefined;
  let isKnown = false;
  let hasAwaitedLateAnswer = false;

  function onReadFailure(error: unknown): Found {
    if (!platform.isPrivate) warn(messageOf(error));
    if (!(error instanceof StorageTimeout))
      return { mayExist: (error as StudyError).code === "newer-record" };
    // Wake when the slow read finishes. Only once, or storage that is always slow would be read again and
    // again.
    if (error.lateAnswer && !hasAwaitedLateAnswer) {
      hasAwaitedLateAnswer = true;
      error.lateAnswer.then(wake, () => undefined);
    }
    return { mayExist: true };
  }

  const find = (reading: Promise<unknown>): Promise<Found> =>
    reading.then(asFlagState).then((copy) => ({ copy, isRead: true }), onReadFailure);

  /**
   * Resolves with whether this copy is now up to date. One that couldn't be read is left alone: it may be
   * newer.
   */
  async function save(
    { copy, isRead }: Found,
    state: FlagState,
    write: (items: Record<string, FlagState>) => Promise<void>,
  ): Promise<boolean> {
    try {
      if (isRead && !isSameJson(state, copy)) await write({ [FLAGS_KEY]: state });
      return !!isRead;
    } catch (error) {
      warn(messageOf(error));
      return false;
    }
  }

  /** Each copy's config is verified and compared with the held one, as a fetched file would be. */
  async function merge(copies: FlagCopies): Promise<FlagState> {
    const state = mergeFlagCopies(copies, fresh);
    let held = heldForKeys(state.held, keys);
    for (const copy of Object.values(copies) as (FlagState | undefined)[]) {
      const file = copy?.held.file;
      if (!file || file === held.file) continue;
      const verified = await verify(file).catch(() => undefined);
      if (verified) held = withConfigIfNewer(held, verified, platform.now());
    }
    return { ...state, held };
  }

  const commit = oneAtATime(async (change?: StateChange) => {
    const found = await Promise.all([
      find(database.get(FLAGS_KEY)),
      find(local.get([FLAGS_KEY]).then((items) => items[FLAGS_KEY])),
    ]);
    const [inDatabase, inLocal] = found;
    const isFirstRun =
      platform.isMainBackground &&
      found.some((each) => each.isRead) &&
      !found.some((each) => each.mayExist);
    isKnown ||= isFirstRun || found.some((each) => each.copy);
    const before = await merge({ database: inDatabase.copy, memory, backup: inLocal.copy });
    if (isKnown) memory = before;
    signalLoaded();

    const state =
      change?.(
        before,
        found.every((each) => each.isRead),
      ) ?? before;
    // With no change, only the main background brings the two copies in line.
    if (state === before && !(isKnown && platform.isMainBackground)) return true;
    const isStored = await save(inDatabase, state, (values) =>
      database.update(FLAGS_KEY, () => ({ values }), 1),
    );
    const isBackedUp = await save(inLocal, isStored ? backupOf(state) : state, local.set);
    memory = state;
    return isStored || isBackedUp;
  });

  return {
    loaded,
    state: () => memory ?? fresh,
    isKnown: () => isKnown,
    commit,
    // An add-on may set the same value at each start. That needs no write, unless a copy couldn't be read
    // and so may differ.
    setRemoteAllowed: (isAllowed) =>
      commit((state, areBothRead) =>
        areBothRead && allowsRemote(state) === isAllowed
          ? state
          : withRemoteAllowed(state, isAllowed, platform.now()),
      ),
  };
}
