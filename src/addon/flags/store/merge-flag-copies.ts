/** How the copies of the flags' state become one. */
import type { FlagState } from "../../../core/flags/flag-state.js";

export interface FlagCopies {
  database?: FlagState;
  /** This run's state. It is newer than the other two if they couldn't be written. */
  memory?: FlagState;
  backup?: FlagState;
}

/**
 * The backup leaves out what changes at each poll, since a write to `storage.local` runs the add-on's
 * listeners.
 */
export const backupOf = (state: FlagState): FlagState => ({
  ...state,
  poll: undefined,
  traits: undefined,
});

/** @param fresh The state of a first run. */
export function mergeFlagCopies(copies: FlagCopies, fresh: FlagState): FlagState {
  const { database, memory, backup } = copies;
  const trusted = database ?? memory;
  // The format and the id come from `main`, so that the client stays within the same percents.
  const main = trusted ?? backup ?? fresh;
  const latest = memory ?? (backup?.poll && backup.id === main.id ? backup : main);
  return {
    ...main,
    // Content scripts can write the backup, so its config counts only once the store has verified it.
    held: (trusted ?? fresh).held,
    // The latest `setRemoteAllowed` wins. Another profile's backup can switch fetching off, but not on.
    remote: laterSwitch(
      laterSwitch(main.remote, memory?.remote, true),
      backup?.remote,
      backup?.id === main.id,
    ),
    // Memory has the latest poll and traits. The backup has them only after a write to IndexedDB has failed.
    poll: latest.poll,
    traits: latest.traits,
  };
}

type Switch = FlagState["remote"];

/** The later of two `setRemoteAllowed` choices. If both have the same time, off wins. */
function laterSwitch(own: Switch, other: Switch, maySwitchOn: boolean): Switch {
  if (!other) return own;
  const ownAt = own?.at ?? -Infinity;
  const counts = other.isAllowed ? maySwitchOn && other.at > ownAt : other.at >= ownAt;
  return counts ? other : own;
}
