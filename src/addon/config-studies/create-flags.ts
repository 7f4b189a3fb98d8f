import { checkFlagsSetup, type Flags, type FlagsSetup } from "../../core/flags/flags-setup.js";
import { LINK } from "../../core/setup/flags-link-key.js";
import { canStartFlags, startFlags } from "../flags/start-flags.js";
import { connectFlags } from "../page/connect-flags.js";
import { flagsForStudies } from "./flags-for-studies.js";
import { linkInBackground, linkInPage } from "./link-to-studies.js";

/**
 * Checks the setup, and starts the flags. Call it once, at the top level of the background script.
 * In a page that imports the same module, it gives what `connectFlags` would.
 */
export function createFlags<D extends object>(setup: FlagsSetup<D>): Flags<D> {
  const checked = checkFlagsSetup(setup as FlagsSetup);
  if (!canStartFlags())
    return Object.assign(connectFlags(setup.defaults), { [LINK]: linkInPage(checked.defaults) });
  const started = startFlags(checked);
  return Object.assign(started.flags as unknown as Flags<D>, {
    [LINK]: linkInBackground(flagsForStudies(started)),
  });
}
