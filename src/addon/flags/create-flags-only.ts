import { refuse } from "../../core/base/validate.js";
import { checkFlagsSetup, type Flags, type FlagsSetup } from "../../core/flags/flags-setup.js";
import { LINK } from "../../core/setup/flags-link-key.js";
import type { FlagsLink } from "../studies/api/flags-link.js";
import { canStartFlags, startFlags } from "./start-flags.js";

const refuseStudies = (): never =>
  refuse("setup.flags", 'is from flags-only: import createFlags from "webext-study/flags"');

/** What a study finds in place of the link to these flags. */
const NO_LINK: Partial<FlagsLink> = { check: refuseStudies, addGroup: refuseStudies };

/**
 * Checks the setup, and starts flags that no study runs over. Call it once, at the top level of the
 * background script. Pages use `connectFlags`.
 */
export function createFlags<D extends object>(setup: FlagsSetup<D>): Flags<D> {
  const checked = checkFlagsSetup(setup as FlagsSetup);
  if (!canStartFlags())
    refuse("createFlags", "of flags-only is for the background: use connectFlags here");
  return Object.assign(startFlags(checked).flags as unknown as Flags<D>, { [LINK]: NO_LINK });
}
