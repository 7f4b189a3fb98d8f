import { refuse } from "../../core/base/validate.js";
import { checkFlagsSetup, type Flags, type FlagsSetup } from "../../core/flags/flags-setup.js";
import { canStartFlags, startFlags } from "./start-flags.js";

/**
 * Checks the setup, and starts flags that no study runs over. Call it once, at the top level of the
 * background script. Pages use `connectFlags`.
 */
export function createFlags<D extends object>(setup: FlagsSetup<D>): Flags<D> {
  const checked = checkFlagsSetup(setup as FlagsSetup);
  if (!canStartFlags())
    refuse("createFlags", "of flags-only is for the background: use connectFlags here");
  return startFlags(checked).flags as unknown as Flags<D>;
}
