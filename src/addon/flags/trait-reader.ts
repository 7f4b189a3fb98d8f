/** Asks the add-on for its traits. Its function may be slow, hang or throw. */
import { waitAtMost, type Timers } from "../../core/base/async.js";
import { messageOf } from "../../core/base/errors.js";
import { SECOND } from "../../core/base/time.js";
import type { FlagsSetup } from "../../core/flags/flags-setup.js";
import { isTrait, type Client } from "../../core/flags/when.js";

/** If the function takes longer, flags use the last known traits until it answers. */
const TIMEOUT = SECOND;

export interface TraitReader {
  /** Undefined until the add-on has given some in this run. */
  latest(): Client["traits"] | undefined;
  /** Never rejects. */
  ask(): Promise<unknown>;
  /** Whether `source` has been called in this run. */
  wasAsked(): boolean;
}

export function createTraitReader(
  source: () => FlagsSetup["traits"],
  timers: Timers,
  warn: (message: string) => void,
  onLate: () => void,
): TraitReader {
  let latest: Client["traits"] | undefined;
  /** Calls are numbered, so that a slow answer to an earlier call can't replace the answer to a later one. */
  let lastCall = 0;
  let lastAnswered = 0;
  let wasAsked = false;

  async function read(): Promise<true> {
    const call = ++lastCall;
    try {
      // Wait until `createFlags` has returned. The function may use its result, or may come from studies
      // that are created right after it.
      await Promise.resolve();
      wasAsked = true;
      const given = source();
      const traits = (typeof given === "function" ? await given() : given) ?? {};
      const entries = Object.entries(traits).filter(([name, value]) => {
        const isUsable = [value].flat().every(isTrait);
        if (!isUsable && value != null)
          warn(`ignoring the trait ${name}: it is no string, number or boolean, or list of them`);
        return isUsable;
      });
      if (call > lastAnswered) {
        // A copy, since the add-on may go on changing its lists.
        latest = JSON.parse(JSON.stringify(Object.fromEntries(entries))) as typeof latest;
        lastAnswered = call;
      }
    } catch (error) {
      warn(`going by the last traits, since their function failed: ${messageOf(error)}`);
    }
    return true;
  }

  return {
    latest: () => latest,
    wasAsked: () => wasAsked,
    async ask() {
      const reading = read();
      if (!(await waitAtMost(timers, TIMEOUT, reading))) void reading.then(onLate);
    },
  };
}
