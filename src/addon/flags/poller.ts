/** Fetches the config when that is due, unless the user has switched it off. */
import { messageOf, StudyError } from "../../core/base/errors.js";
import { haveSamePayload, type SignedFiles } from "../../core/base/signed-file.js";
import { isNear, MINUTE } from "../../core/base/time.js";
import { boolean } from "../../core/base/validate.js";
import { allowsRemote, type FlagState } from "../../core/flags/flag-state.js";
import type { RemoteConfig } from "../../core/flags/flags-setup.js";
import {
  MAX_CONFIG_BYTES,
  withConfigIfNewer,
  type VerifiedConfig,
} from "../../core/flags/signed-config.js";
import type { BasePlatform } from "../../core/platform/platform.js";
import type { Log } from "../base/log.js";
import type { ConfigStore } from "./store/config-store.js";

export interface Poller {
  /** Milliseconds until the next poll has to be made, or Infinity. */
  dueIn(): number;
  /**
   * Rereads the stored state, and resolves with whether to fetch now. The attempt is stored before the
   * request, so that a background that is stopped during it doesn't poll again at every wake.
   */
  begin(isForced: boolean): Promise<boolean>;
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
}

export function createPoller(
  platform: BasePlatform,
  store: ConfigStore,
  remote: RemoteConfig | undefined,
  download: SignedFiles["download"],
  verify: (file: string) => Promise<VerifiedConfig>,
  log: Log,
): Poller {
  const { now } = platform;
  const interval = (remote?.pollMinutes ?? 60) * MINUTE;
  const madeFor = `${platform.addonVersion} ${remote?.url}`;
  /** Calls of `setRemoteAllowed(false)` that are still being stored. They stop requests at once. */
  let unstoredNos = 0;

  const isOff = (): boolean => unstoredNos > 0 || !allowsRemote(store.state());

  function refusal(): string | null {
    if (!remote) return null;
    if (isOff()) return "setRemoteAllowed(false) has switched the config off";
    return store.isKnown()
      ? null
      : "storage can't be read, and the user may have switched the config off";
  }

  const lastError = ({ poll }: FlagState): string | null | undefined =>
    poll?.madeFor === madeFor ? poll.error : undefined;

  function sincePoll(): number {
    const { poll } = store.state();
    // The clock may have been put back.
    return poll?.madeFor === madeFor && poll.at <= now() ? now() - poll.at : Infinity;
  }

  const mayPoll = (): boolean => !!remote && !refusal();
  const awaitsFirst = (): boolean => mayPoll() && lastError(store.state()) === undefined;

  function isOverdue(): boolean {
    const { poll, held } = store.state();
    return (
      mayPoll() &&
      !!(poll ?? held.file) &&
      (!!poll?.isOverdue || !isNear(poll?.at, now(), interval))
    );
  }

  /** The state once a request has brought a file, or failed. */
  function afterReply(state: FlagState, reply: VerifiedConfig | string): FlagState {
    const { at, madeFor, confirmedAt, error: before, failures = 0 } = state.poll!;
    const failed = (error: string): FlagState => ({
      ...state,
      poll: { at, madeFor, confirmedAt, error, failures: before ? failures + 1 : 1 },
    });
    if (typeof reply === "string") return failed(reply);
    const held = withConfigIfNewer(state.held, reply, now());
    if (!held.file || !haveSamePayload(held.file, reply.file))
      return failed(`its sequence ${reply.sequence} is not above that of an earlier file`);
    return { ...state, held, poll: { at, madeFor, error: null, confirmedAt: now() } };
  }

  return {
    refusal,
    awaitsFirst,
    isOverdue,
    mayPoll,
    dueIn() {
      if (!remote || isOff()) return Infinity;
      return store.isKnown() ? interval - sincePoll() : interval;
    },
    async begin(isForced) {
      let isDue = false;
      await store.commit((state) => {
        // Any wake in the second half of the interval polls, so the flags can share the studies' hourly wake.
        const isTime = isForced || (platform.isMainBackground && sincePoll() >= interval / 2);
        isDue = isTime && mayPoll();
        const poll = {
          ...state.poll,
          at: now(),
          madeFor,
          error: lastError(state),
          isOverdue: isOverdue(),
        };
        return isDue ? { ...state, poll } : state;
      });
      return isDue;
    },
    async fetch() {
      if (isOff()) return refusal();
      const { url, publicKeys } = remote!;
      const reply = await download(url, MAX_CONFIG_BYTES, publicKeys).then(verify).catch(messageOf);
      await store.commit((state) => (isOff() ? state : afterReply(state, reply)));
      if (isOff()) return refusal();
      const { error = null } = store.state().poll!;
      if (error) log("warn", `ignoring the config at ${url}: ${error}`);
      return error;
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
