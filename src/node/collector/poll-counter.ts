/** Counts the config's polls in memory, and adds them to the store every few seconds. No request waits for that. */
import { batched } from "../../core/base/async.js";
import { messageOf } from "../../core/base/errors.js";
import { DAY, SECOND } from "../../core/base/time.js";
import { HELD_NONE, HELD_OTHER, keyOf, periodOf, type PollCount } from "../data/poll-counts.js";
import type { PollStore } from "./store.js";

const SAVE_EVERY = 5 * SECOND;
/** Anyone can make up an ETag, so a period counts only this many by themselves, apart from the current one. */
const MAX_ETAGS = 20;

export interface PollCounter {
  count(served: string, held: string): void;
  /** Never rejects. Counts that can't be saved are kept for the next time, for up to a day. */
  save(): Promise<void>;
  close(): Promise<void>;
}

export function countPolls(store: PollStore, warn: (message: string) => void): PollCounter {
  /** By the start of their period, and then by `keyOf`. */
  const unsaved = new Map<string, Map<string, PollCount>>();
  let etags = { period: "", seen: new Set<string>() };

  function add(more: PollCount): void {
    if (!unsaved.has(more.period)) unsaved.set(more.period, new Map());
    const counts = unsaved.get(more.period)!;
    const key = keyOf(more);
    counts.set(key, { ...more, count: more.count + (counts.get(key)?.count ?? 0) });
  }

  const save = batched<void, void>(async () => {
    for (const period of [...unsaved.keys()]) {
      const counts = [...unsaved.get(period)!.values()];
      unsaved.delete(period);
      try {
        await store.add(counts);
      } catch (error) {
        if (Date.now() - Date.parse(period) < DAY) counts.forEach(add);
        return warn(`can't store the counts of the config's polls: ${messageOf(error)}`);
      }
    }
  });
  const timer = setInterval(() => void save(), SAVE_EVERY).unref();

  return {
    count(served, held) {
      const period = periodOf(Date.now());
      if (period !== etags.period) etags = { period, seen: new Set() };
      const isOlder = ![served, HELD_NONE, HELD_OTHER].includes(held);
      if (isOlder && etags.seen.size < MAX_ETAGS) etags.seen.add(held);
      add({ period, served, held: isOlder && !etags.seen.has(held) ? HELD_OTHER : held, count: 1 });
    },
    save,
    close() {
      clearInterval(timer);
      return save();
    },
  };
}
