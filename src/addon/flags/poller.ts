/** Fetches the config when that is due, unless the user has switched it off. */
import { StudyError } from "../../core/base/errors.js";
import {
  atBrowserStart,
  beginPoll,
  completePoll,
  failPoll,
  isPollDue,
  pollDueIn,
  skipsCache,
} from "../../core/base/poll-schedule.js";
import { haveSamePayload, type SignedFiles } from "../../core/base/signed-file.js";
import { isNear, MINUTE } from "../../core/base/time.js";
import { boolean } from "../../core/base/validate.js";
import { allowsRemote, type FlagState, type Poll } from "../../core/flags/flag-state.js";
import type { FlagsStatus, RemoteConfig } from "../../core/flags/flags-setup.js";
import {
  MAX_CONFIG_BYTES,
  withConfigIfNewer,
  type VerifiedConfig,
} from "../../core/flags/signed-config.js";
import type { BasePlatform } from "../../core/platform/platform.js";
import type { Log } from "../base/log.js";
import type { ConfigStore } from "./store/config-store.js";

/** What has prompted the check for a poll. `start` is the background's, and `refresh` polls even if none is due. */
export type PollCause = "start" | "browser-start" | "wake" | "online" | "refresh";

export interface Poller {
  /** Milliseconds until the next poll has to be made, or Infinity. */
  dueIn(): number;
  /**
   * Rereads the stored state, and resolves with whether to fetch now. The attempt is stored before the
   * request, so that a background that is stopped during it doesn't poll again at every wake.
   */
  begin(causes: PollCause[]): Promise<boolean>;
  /** Fetches the config and stores the outcome. Resolves with an error message, or with null on success. */
  fetch(): Promise<string | null>;
  /** Whether polling is allowed, and no poll of this version of the add-on has succeeded or failed yet. */
  awaitsFirst(): boolean;
  /** Whether a poll should have been made by now, and none has succeeded or failed since. */
  isOverdue(): boolean;
  mayPoll(): boolean;
  /** Why the config may not be fetched now. Null if it may, or if the flags have no `remote`. */
  refusal(): string | null;
  setAllowed(isAllowed: boolean): Promise<void>;
  status(): FlagsStatus;
}

/** @param configuredMinutes The `pollMinutes` of the config that is held, if it has one. */
export function createPoller(
  platform: BasePlatform,
  store: ConfigStore,
  remote: RemoteConfig | undefined,
  configuredMinutes: () => number | undefined,
  download: SignedFiles["download"],
  verify: (file: string) => Promise<VerifiedConfig>,
  log: Log,
): Poller {
  const { now } = platform;
  const period = (): number => (configuredMinutes() ?? remote?.pollMinutes ?? 60) * MINUTE;
  const madeFor = `${platform.addonVersion} ${remote?.url}`;
  /** Calls of `setRemoteAllowed(false)` that are still being stored. They stop requests at once. */
  let unstoredNos = 0;
  let hasPolledInThisRun = false;

  const isOff = (): boolean => unstoredNos > 0 || !allowsRemote(store.state());

  function refusal(): string | null {
    if (!remote) return null;
    if (isOff()) return "setRemoteAllowed(false) has switched the config off";
    return store.isKnown()
      ? null
      : "storage can't be read, and the user may have switched the config off";
  }

  /** The latest poll, unless it was for another version or URL. */
  const ownPoll = ({ poll } = store.state()): Poll | undefined =>
    poll?.madeFor === madeFor ? poll : undefined;

  const mayPoll = (): boolean => !!remote && !refusal();
  const awaitsFirst = (): boolean => mayPoll() && ownPoll()?.error === undefined;

  function isOverdue(): boolean {
    const { poll, held } = store.state();
    const allowed = Math.max(period(), poll?.retryIn ?? 0);
    return (
      mayPoll() && !!(poll ?? held.file) && (!!poll?.isOverdue || !isNear(poll?.at, now(), allowed))
    );
  }

  /** The state once a request has brought a file. */
  function afterFile(state: FlagState, file: VerifiedConfig): FlagState {
    const held = withConfigIfNewer(state.held, file, now());
    if (!held.file || !haveSamePayload(held.file, file.file))
      return afterFailure(
        state,
        `its sequence ${file.sequence} is not above that of an earlier file`,
      );
    const poll = { ...completePoll(state.poll!, held !== state.held, now()), madeFor };
    return { ...state, held, poll };
  }

  function afterFailure(state: FlagState, why: unknown): FlagState {
    const { error, failures = 0 } = state.poll!;
    const failed = failPoll(state.poll!, why, period(), now());
    return { ...state, poll: { ...failed, isOverdue: false, failures: error ? failures + 1 : 1 } };
  }

  return {
    refusal,
    awaitsFirst,
    isOverdue,
    mayPoll,
    dueIn() {
      if (!remote || isOff()) return Infinity;
      return store.isKnown() ? pollDueIn(ownPoll(), period(), now()) : period();
    },
    async begin(causes) {
      let isPolling = false;
      await store.commit((state) => {
        if (!mayPoll()) return state;
        const stored = ownPoll(state);
        const last =
          stored && causes.includes("browser-start")
            ? atBrowserStart(stored, hasPolledInThisRun, period(), now())
            : stored;
        isPolling =
          causes.includes("refresh") ||
          (causes.includes("online") && !!last?.error) ||
          (platform.isMainBackground && isPollDue(last, period(), now()));
        if (!isPolling) return last === stored ? state : { ...state, poll: last };
        const { confirmedAt } = state.poll ?? {};
        const begun = beginPoll(last, period(), now());
        return { ...state, poll: { ...begun, confirmedAt, madeFor, isOverdue: isOverdue() } };
      });
      hasPolledInThisRun ||= isPolling;
      return isPolling;
    },
    async fetch() {
      if (isOff()) return refusal();
      const { url, publicKeys } = remote!;
      const poll = store.state().poll!;
      const change = await download(url, MAX_CONFIG_BYTES, publicKeys, skipsCache(poll, poll.at))
        .then(verify)
        .then(
          (file) => (state: FlagState) => afterFile(state, file),
          (why: unknown) => (state: FlagState) => afterFailure(state, why),
        );
      await store.commit((state) => (isOff() ? state : change(state)));
      if (isOff()) return refusal();
      const { error = null } = store.state().poll!;
      if (error) log("warn", `ignoring the config at ${url}: ${error}`);
      return error;
    },
    status() {
      const { held, poll } = store.state();
      return {
        sequence: held.sequence || null,
        // An update may have dropped the file with its key, or changed the URL.
        checkedAt: (held.sequence && poll?.confirmedAt) || null,
        error: ownPoll()?.error ?? null,
      };
    },
    async setAllowed(isAllowed) {
      boolean(isAllowed, "setRemoteAllowed's argument", "bad-argument");
      if (!isAllowed) unstoredNos++;
      const isStored = await store.setRemoteAllowed(isAllowed);
      if (!isAllowed) unstoredNos--;
      if (!isStored) throw new StudyError("storage", "the switch couldn't be saved");
    },
  };
}
