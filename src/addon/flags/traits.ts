/** Asks the add-on for its traits. Its function may be slow, hang or throw. */
import { messageOf } from "../../core/base/errors.js";
import { SECOND } from "../../core/base/time.js";
import { atMost, type Timers } from "../../core/base/turns.js";
import type { FlagsSetup } from "../../core/flags/setup.js";
import { isTrait, type Client } from "../../core/flags/when.js";

/** After that, reads go by the traits of the run before. */
const PATIENCE = SECOND;

export interface TraitReader {
  /** Undefined until the add-on has given some in this run. */
  latest(): Client["traits"] | undefined;
  /** Never rejects. */
  ask(): Promise<unknown>;
}

export function createTraitReader(
  source: () => FlagsSetup["traits"],
  timers: Timers,
  warn: (message: string) => void,
  onLate: () => void,
): TraitReader {
  let latest: Client["traits"] | undefined;
  let [asked, answered] = [0, 0];

  async function read(): Promise<true> {
    const turn = ++asked;
    try {
      // Not within `createFlags`, since the function may use what that returns, or be the studies'.
      await Promise.resolve();
      const given = source();
      const traits = (typeof given === "function" ? await given() : given) ?? {};
      const entries = Object.entries(traits).filter(([, value]) => isTrait(value));
      if (turn > answered)
        [latest, answered] = [Object.fromEntries(entries) as typeof latest, turn];
    } catch (error) {
      warn(`going by the last traits, since their function failed: ${messageOf(error)}`);
    }
    return true;
  }

  return {
    latest: () => latest,
    async ask() {
      const reading = read();
      if (!(await atMost(timers, PATIENCE, reading))) void reading.then(onLate);
    },
  };
}
