/** Rolls back the studies that do harm, and those that were rolled back before and are live again. */
import { messageOf } from "../../core/base/errors.js";
import {
  checkReplaceable,
  readLiveConfig,
  replaceIfUnchanged,
  type LiveConfig,
} from "./live-config.js";
import type { Memory } from "./memory.js";
import { readStandbySet, standbyFor, type StandbySet } from "./standby-set.js";
import { isOpen, isSwitchedOff } from "./study-state.js";
import type { Summary } from "./summary.js";

/** One rollback takes two, and a config that is published meanwhile takes one more. */
const MAX_READS = 10;
const REMEMBERED_ETAGS = 20;

/** The config as the rollback has left it. */
export interface Guard {
  live: LiveConfig;
  /** Absent without `--standby`. */
  standby?: StandbySet;
  /** Why the file can't be replaced, if it can't. */
  obstacle?: string;
  /** The studies that had been rolled back, and were found running, each with that config's sequence. */
  liveAgain: Map<string, number>;
}

function remember(live: LiveConfig, memory: Memory, now: number): void {
  for (const name of live.rolledBack)
    if (!memory.rolledBack.has(name)) memory.rolledBack.set(name, now);
  for (const [name, { weightedVariations }] of live.entries)
    if (weightedVariations) memory.lastDefined.set(name, now);
  // Its signing is the earliest that a study can have been published.
  const since = (name: string): number =>
    memory.openSince.get(name) ?? Math.min(now, live.sequence);
  const open = [...live.running].filter(([, entry]) => isOpen(entry, now));
  memory.openSince = new Map(open.map(([name]) => [name, since(name)]));
  memory.highestSequence = Math.max(memory.highestSequence, live.sequence);
  if ([...memory.etags.keys()].at(-1) === live.etag) return;
  memory.etags.delete(live.etag);
  memory.etags = new Map([...memory.etags.set(live.etag, now)].slice(-REMEMBERED_ETAGS));
}

/** Goes by the config as it is now, and not as it was when the pass began. Throws if that can't be read. */
export async function rollBack(
  paths: { config: string; standby?: string },
  harmed: Map<string, Summary>,
  memory: Memory,
  now: number,
): Promise<Guard> {
  const liveAgain = new Map<string, number>();
  for (let reads = 1; ; reads++) {
    const live = await readLiveConfig(paths.config, now);
    remember(live, memory, now);
    const running = [...live.running.keys()];
    for (const name of running) if (memory.rolledBack.has(name)) liveAgain.set(name, live.sequence);
    if (paths.standby === undefined) return { live, liveAgain };

    const guard = { live, liveAgain, standby: await readStandbySet(paths.standby, live) };
    // The one single rollback isn't spent on a study that a kill switch has ended.
    const isHarming = (name: string): boolean =>
      harmed.has(name) && !isSwitchedOff(live.running.get(name)!, harmed.get(name), live, now);
    const due = running.filter((name) => isHarming(name) || liveAgain.has(name));
    const file = standbyFor(due, guard.standby);
    try {
      if (!file) {
        checkReplaceable(paths.config, live);
        return guard;
      }
      if (reads === MAX_READS) throw new Error("it keeps changing");
      // The next round reads what is there then: the standby file, or a config that the team was quicker with.
      await replaceIfUnchanged(paths.config, live, file.bytes);
    } catch (error) {
      return { ...guard, obstacle: messageOf(error) };
    }
  }
}
