/** What the studies need of a background's flags. */
import { coalesced, once, waitAtMost } from "../../core/base/async.js";
import { FIRST_RUN_WAIT } from "../../core/base/signed-file.js";
import { DAY, isNear } from "../../core/base/time.js";
import type { FlagsSetup } from "../../core/flags/flags-setup.js";
import { heldForKeys } from "../../core/flags/signed-config.js";
import type { AttachedStudies } from "../flags/attached-studies.js";
import type { Evaluator } from "../flags/evaluator.js";
import type { Poller } from "../flags/poller.js";
import type { StartedFlags } from "../flags/started-flags.js";

/**
 * A host that used to work is given up on once this many polls have failed and its last success is a day
 * old.
 */
const MOST_FAILURES = 24;

export interface FlagsForStudies {
  readonly defaults: FlagsSetup["defaults"];
  readonly evaluator: Evaluator;
  readonly poller: Pick<Poller, "awaitsFirst" | "isOverdue">;
  /** Resolves once the stored config has been read. Unlike `evaluator.ready`, it waits for no traits. */
  readonly loaded: Promise<void>;
  /** Resolves once this run has written the pages' view, or tried to. */
  readonly firstPublished: Promise<void>;
  isConfigKnown(): boolean;
  /** The highest sequence that each of the add-on's keys has signed. */
  sequences(): Record<string, number>;
  /** The add-on's keys that have signed the config that is held. */
  signers(): string[];
  expectsConfig(): boolean;
  /**
   * Waits a few seconds at most for this version's first config.
   * @param isHeldUp Whether an overdue poll is blocking an enrolment. If so, that poll is waited for too.
   */
  waitForConfig(isHeldUp?: () => boolean): Promise<void>;
  /** Passes the values on to pages and subscribers. Resolves with whether the pages' view is stored. */
  publish(): Promise<boolean>;
  /** Call it whenever the add-on has created another study with these flags. */
  attach(studies: AttachedStudies): void;
}

export function flagsForStudies({ platform, setup, runtime }: StartedFlags): FlagsForStudies {
  const { store, poller, traits, evaluator, publisher, updater, starting } = runtime;

  const sequences = (): Record<string, number> =>
    heldForKeys(store.state().held, setup.remote?.publicKeys ?? []).sequences;

  /**
   * Waits a few seconds at most for the usual poll. If a poll is still needed after it, an earlier run
   * was stopped during its request, so a new one is forced.
   */
  function waitForPoll(usual: Promise<unknown>, isNeeded: () => boolean): Promise<unknown> {
    const polling = usual.then(() => (isNeeded() ? updater.pollIfDue("refresh") : null));
    return waitAtMost(platform, FIRST_RUN_WAIT, polling);
  }

  const waitForFirstPoll = once(async () => {
    if (poller.awaitsFirst()) await waitForPoll(starting, poller.awaitsFirst);
  });
  const rereadTraits = coalesced(() => traits.ask().then(() => updater.repair()));

  return {
    defaults: setup.defaults,
    evaluator,
    poller,
    loaded: store.loaded,
    firstPublished: updater.firstPublished,
    isConfigKnown: store.isKnown,
    sequences,
    signers() {
      const all = sequences();
      return Object.keys(all).filter((key) => all[key] === store.state().held.sequence);
    },
    expectsConfig() {
      const { failures = 0, confirmedAt } = store.state().poll ?? {};
      const mayRecover = failures < MOST_FAILURES || isNear(confirmedAt, platform.now(), DAY);
      return (
        poller.awaitsFirst() || (poller.mayPoll() && !!failures && !!confirmedAt && mayRecover)
      );
    },
    async waitForConfig(isHeldUp) {
      await waitForFirstPoll();
      // If the first poll is still unfinished, it has just had its wait, and gets no second one.
      if (isHeldUp?.() && !poller.awaitsFirst())
        await waitForPoll(updater.pollIfDue("wake"), poller.isOverdue);
    },
    async publish() {
      const isStored = store.isKnown() && (await publisher.writeView());
      publisher.subscribers.notify();
      return isStored;
    },
    attach(studies) {
      runtime.attachStudies(studies);
      // A study that is created late may bring traits.
      if (traits.wasAsked()) void rereadTraits();
    },
  };
}
