/** Fetches the config when that is due, unless the user has switched it off. */
import { messageOf, StudyError } from "../../core/base/errors.js";
import { flag } from "../../core/base/shape.js";
import { sayTheSame, type SignedFiles } from "../../core/base/signed-file.js";
import { DAY, MINUTE } from "../../core/base/time.js";
import { afterOffer, MAX_CONFIG_BYTES, type VerifiedConfig } from "../../core/flags/config.js";
import type { RemoteConfig } from "../../core/flags/setup.js";
import { allowsRemote, switched, type FlagState } from "../../core/flags/state.js";
import type { BasePlatform } from "../../core/host/platform.js";
import type { Log } from "../base/log.js";
import type { Keeper } from "./keeper.js";

/** A host that used to work is given up on after this many failed polls, and a day. */
const MOST_FAILURES = 24;

export interface Poller {
  /** Milliseconds until the next poll has to be made, or Infinity. */
  dueIn(): number;
  /**
   * Reads the stores, and resolves with whether a request is to be made now. That is stored first,
   * so that a background that dies over it doesn't poll at every wake.
   */
  begin(isForced: boolean): Promise<boolean>;
  /** Makes the request. Resolves with why it was in vain, or with null. */
  fetch(): Promise<string | null>;
  /** Whether this version may ask, and has yet to hear from the host or to give up on it. */
  awaitsFirst(): boolean;
  /** Whether a poll should have been made by now, and hasn't been tried to its end. */
  isOverdue(): boolean;
  /** Whether this version has yet to get the config from a host that is likely to give it soon. */
  expectsConfig(): boolean;
  /** Why no request may be made, if that is so. */
  refusal(): string | null;
  setAllowed(isAllowed: boolean): Promise<void>;
}

export interface PollerOptions {
  platform: BasePlatform;
  keeper: Keeper;
  remote: RemoteConfig | undefined;
  download: SignedFiles["download"];
  verify(file: string): Promise<VerifiedConfig>;
  log: Log;
}

export function createPoller(options: PollerOptions): Poller {
  const { platform, keeper, remote, log } = options;
  const { now } = platform;
  const interval = (remote?.pollMinutes ?? 60) * MINUTE;
  const madeFor = `${platform.addonVersion} ${remote?.url}`;
  /** A no counts from the call, and not only once it is stored. */
  let unstoredNos = 0;

  const isOff = (): boolean => unstoredNos > 0 || !allowsRemote(keeper.state());

  function refusal(): string | null {
    if (isOff()) return "setRemoteAllowed(false) has switched the config off";
    return keeper.isSure() ? null : "the stores can't be read, and may hold the user's no";
  }

  const lastError = ({ poll }: FlagState): string | null | undefined =>
    poll?.madeFor === madeFor ? poll.error : undefined;

  function sincePoll(): number {
    const { poll } = keeper.state();
    // The clock may have been put back.
    return poll?.madeFor === madeFor && poll.at <= now() ? now() - poll.at : Infinity;
  }

  const mayPoll = (): boolean => !!remote && !refusal();
  const awaitsFirst = (): boolean => mayPoll() && lastError(keeper.state()) === undefined;
  /** The clock may have been put back. */
  const isWithin = (ms: number, time = -Infinity): boolean => Math.abs(now() - time) < ms;

  function isOverdue(): boolean {
    const { poll, held } = keeper.state();
    return (
      mayPoll() && !!(poll ?? held.file) && (!!poll?.isOverdue || !isWithin(interval, poll?.at))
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
    const held = afterOffer(state.held, reply, now());
    if (!held.file || !sayTheSame(held.file, reply.file))
      return failed(`its sequence ${reply.sequence} is not above that of an earlier file`);
    return { ...state, held, poll: { at, madeFor, error: null, confirmedAt: now() } };
  }

  return {
    refusal,
    awaitsFirst,
    isOverdue,
    expectsConfig() {
      const { failures = 0, confirmedAt } = keeper.state().poll ?? {};
      const isPassing = failures < MOST_FAILURES || isWithin(DAY, confirmedAt);
      return awaitsFirst() || (mayPoll() && !!failures && !!confirmedAt && isPassing);
    },
    dueIn() {
      if (!remote || isOff()) return Infinity;
      return keeper.isSure() ? interval - sincePoll() : interval;
    },
    async begin(isForced) {
      let isDue = false;
      await keeper.commit((state) => {
        // Any wake in the second half of the interval will do, so that the studies' serves too.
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
      const reply = await options
        .download(url, MAX_CONFIG_BYTES, publicKeys)
        .then(options.verify)
        .catch(messageOf);
      await keeper.commit((state) => (isOff() ? state : afterReply(state, reply)));
      if (isOff()) return refusal();
      const { error = null } = keeper.state().poll!;
      if (error) log("warn", `ignoring the config at ${url}: ${error}`);
      return error;
    },
    async setAllowed(isAllowed) {
      flag(isAllowed, "setRemoteAllowed's argument", "bad-argument");
      if (!isAllowed) unstoredNos++;
      // An add-on may say the same at each start, which is then no write.
      const isStored = await keeper.commit((state, areBothRead) =>
        areBothRead && allowsRemote(state) === isAllowed
          ? state
          : switched(state, isAllowed, now()),
      );
      if (!isAllowed) unstoredNos--;
      if (!isStored) throw new StudyError("storage", "neither store has taken the switch");
    },
  };
}
