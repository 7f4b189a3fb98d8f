/** Keeps the flags' state in the database and in `storage.local`, either of which restores the other. */
import { messageOf, type StudyError } from "../../core/base/errors.js";
import { isSameJson } from "../../core/base/json.js";
import type { PublicKey } from "../../core/base/keys.js";
import { oneAtATime } from "../../core/base/turns.js";
import { afterOffer, underKeys, type VerifiedConfig } from "../../core/flags/config.js";
import {
  asFlagState,
  backupOf,
  merge,
  newFlagState,
  type Copies,
  type FlagState,
} from "../../core/flags/state.js";
import { FLAGS_KEY } from "../../core/host/names.js";
import type { BasePlatform } from "../../core/host/platform.js";
import { isHanging, lateAnswerOf, type Stores } from "../base/stores.js";

export interface Keeper {
  /** Resolves once the first commit has read the stores. */
  readonly loaded: Promise<void>;
  state(): FlagState;
  /** False while a store that can't be read may have all that there is, such as a no. */
  isSure(): boolean;
  /**
   * Reads and merges the copies, changes the state, and writes each copy that differs. Resolves with
   * whether a store has the result, and never rejects.
   */
  commit(change?: (state: FlagState, areBothRead: boolean) => FlagState): Promise<boolean>;
}

export interface KeeperOptions extends Stores {
  platform: BasePlatform;
  keys: readonly PublicKey[];
  verify(file: string): Promise<VerifiedConfig>;
  warn(message: string): void;
  /** A store that was given up on has answered after all. */
  onLate(): void;
}

interface Found {
  copy?: FlagState;
  isRead?: boolean;
  /** It has failed in a way that says that there may well be a copy. */
  mayHide?: boolean;
}

export function createKeeper(options: KeeperOptions): Keeper {
  const { platform, database, local, warn } = options;
  const fresh = newFlagState(platform.uuid());
  let kept: FlagState | undefined;
  let isSure = false;
  let awaitsLate = true;
  let markLoaded!: () => void;
  const loaded = new Promise<void>((resolve) => (markLoaded = resolve));

  const find = (reading: Promise<unknown>): Promise<Found> =>
    reading.then(asFlagState).then(
      (copy) => ({ copy, isRead: true }),
      (error: unknown) => {
        if (!platform.isPrivate) warn(messageOf(error));
        // Once, or a store that is always slow would be asked without pause.
        if (awaitsLate && lateAnswerOf(error)?.then(options.onLate, () => undefined))
          awaitsLate = false;
        return { mayHide: isHanging(error) || (error as StudyError).code === "newer-record" };
      },
    );

  /** A store that wasn't read isn't written, as it may be ahead. */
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

  async function merged(copies: Copies): Promise<FlagState> {
    const state = merge(copies, fresh);
    let held = underKeys(state.held, options.keys);
    for (const copy of Object.values(copies) as (FlagState | undefined)[]) {
      const file = copy?.held.file;
      const offer = file && file !== held.file && (await options.verify(file).catch(() => null));
      if (offer) held = afterOffer(held, offer, platform.now());
    }
    return { ...state, held };
  }

  const commit: Keeper["commit"] = oneAtATime(async (change) => {
    const found = await Promise.all([
      find(database.get(FLAGS_KEY)),
      find(local.get([FLAGS_KEY]).then((items) => items[FLAGS_KEY])),
    ]);
    const [inDatabase, inLocal] = found;
    const isFirstRun =
      platform.isMainBackground &&
      found.some((each) => each.isRead) &&
      !found.some((each) => each.mayHide);
    isSure ||= isFirstRun || found.some((each) => each.copy);
    const before = await merged({ stored: inDatabase.copy, kept, backup: inLocal.copy });
    if (isSure) kept = before;
    markLoaded();

    const state = change?.(before, !!(inDatabase.isRead && inLocal.isRead)) ?? before;
    // The second background of split incognito stores only what it is told to.
    if (state === before && !(isSure && platform.isMainBackground)) return true;
    const isStored = await save(inDatabase, state, (values) =>
      database.update(FLAGS_KEY, () => ({ values }), 1),
    );
    const isBackedUp = await save(inLocal, isStored ? backupOf(state) : state, local.set);
    kept = state;
    return isStored || isBackedUp;
  });

  return { loaded, state: () => kept ?? fresh, isSure: () => isSure, commit };
}
