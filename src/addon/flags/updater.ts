/** Keeps the flags up to date: polls when that is due, publishes the result, and sets the next wake. */
import { batched, createSignal, delayed } from "../../core/base/async.js";
import { isSameJson } from "../../core/base/json.js";
import { START_UP } from "../../core/base/time.js";
import type { BasePlatform } from "../../core/platform/platform.js";
import { limitRepairs } from "../base/limit-repairs.js";
import type { Log } from "../base/log.js";
import type { GetStudies } from "./attached-studies.js";
import { createFlagsScheduler } from "./flags-scheduler.js";
import type { PollCause, Poller } from "./poller.js";
import type { Publisher } from "./publisher.js";
import type { ConfigStore } from "./store/config-store.js";
import type { TraitReader } from "./trait-reader.js";

export interface Updater {
  /** Resolves with why the poll failed or isn't allowed. Null if it succeeded, or none was due. */
  pollIfDue(cause: PollCause): Promise<string | null>;
  /**
   * Restores the stored state, the pages' view and the alarm, in case the add-on has cleared them. Never
   * rejects.
   */
  repair(): Promise<void>;
  /**
   * Schedules a `repair`. Every read of a flag calls it, since the alternative, a storage listener, would
   * wake the background at each of the add-on's writes.
   */
  repairSoon(): void;
  /** Resolves once this run has written the pages' view, or tried to. */
  readonly firstPublished: Promise<void>;
}

/**
 * @param countWrites How many writes to `storage.local` the flags have begun in this run.
 */
export function createUpdater(
  platform: BasePlatform,
  log: Log,
  store: Pick<ConfigStore, "state" | "isKnown" | "commit">,
  poller: Pick<Poller, "begin" | "fetch" | "refusal" | "dueIn">,
  traits: Pick<TraitReader, "ask" | "latest">,
  publisher: Pick<Publisher, "whenLoaded" | "writeView" | "announceRules" | "nextChangeAt">,
  studies: GetStudies,
  countWrites: () => number,
): Updater {
  const [firstPublished, signalPublished] = createSignal();
  const dueIn = (): number => Math.min(poller.dueIn(), publisher.nextChangeAt() - platform.now());
  const schedule = createFlagsScheduler(platform, log, dueIn, () => void pollIfDue("wake"));

  async function storeTraits(): Promise<void> {
    const latest = traits.latest();
    if (latest && store.isKnown() && !isSameJson(latest, store.state().traits ?? {}))
      await store.commit((state) => ({ ...state, traits: latest }));
  }

  /** Brings the studies, pages, subscribers and the alarm in line with the state. */
  async function publish(resetsAlarm: boolean): Promise<void> {
    await publisher.whenLoaded();
    studies()?.reconcile();
    if (platform.isMainBackground && store.isKnown()) await publisher.writeView();
    signalPublished();
    publisher.announceRules();
    if (!platform.isMainBackground) return;
    schedule(resetsAlarm);
    await storeTraits();
  }

  const pollIfDue = batched(async (causes: PollCause[]): Promise<string | null> => {
    const isRefresh = causes.includes("refresh");
    const isPolling = await poller.begin(causes);
    // At the start, the traits have just been asked for.
    const asksForTraits = isRefresh || (isPolling && !causes.includes("start"));
    const [error] = await Promise.all([
      isPolling ? poller.fetch() : poller.refusal(),
      asksForTraits && traits.ask(),
      // The config that is already held is published without waiting for the network.
      publish(true),
    ]);
    if (isPolling || asksForTraits) await publish(true);
    return error;
  });

  const repair = limitRepairs(platform, async () => {
    const before = countWrites();
    await store.commit();
    await publish(false);
    return countWrites() > before;
  });

  return { pollIfDue, repair, repairSoon: delayed(platform, START_UP, repair), firstPublished };
}
