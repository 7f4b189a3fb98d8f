import { checkFlagsSetup, type Flags, type FlagsSetup } from "../core/flags/setup.js";
import { testSeam } from "../core/host/platform.js";
import { LINK } from "../core/setup/link.js";
import { isBackground } from "./browser/extension-api.js";
import { startFlags } from "./flags/background.js";
import { linkInBackground, linkInPage } from "./over-flags/link.js";
import { connectFlags } from "./page/connect-flags.js";

/**
 * Checks the setup, and starts the flags. Call it once, at the top level of the background script.
 * In a page that imports the same module, it gives what `connectFlags` would.
 */
export function createFlags<D extends object>(setup: FlagsSetup<D>): Flags<D> {
  const checked = checkFlagsSetup(setup as FlagsSetup);
  if (!testSeam().platform && !isBackground())
    return Object.assign(connectFlags(setup.defaults), { [LINK]: linkInPage(checked.defaults) });
  const { flags, runtime } = startFlags(checked);
  return Object.assign(flags as unknown as Flags<D>, { [LINK]: linkInBackground(runtime) });
}
