import { refuse } from "../../core/base/validate.js";
import type { Flags, FlagsSetup } from "../../core/flags/flags-setup.js";
import { testSeam } from "../../core/platform/platform.js";
import { createFlagMethods } from "../base/flag-methods.js";
import { succeeds, type Log } from "../base/log.js";
import { basePlatform } from "../browser/base-platform.js";
import { isBackground } from "../browser/extension-api.js";
import { createFlagsRuntime } from "./flags-runtime.js";
import { startedFlags, type StartedFlags } from "./started-flags.js";

/** False in a page, which may import the module that creates the flags. */
export const canStartFlags = (): boolean => !!testSeam().platform || isBackground();

/** Starts this background's one set of flags, from a setup that has been checked. */
export function startFlags(given: FlagsSetup): StartedFlags {
  const seam = testSeam();
  const base = seam.platform ?? basePlatform();
  if (startedFlags.has(base))
    refuse("createFlags", "was called before: give one call all the flags");
  const platform = seam.amendPlatform?.(base) ?? base;
  const setup = seam.amendFlags?.(given) ?? given;
  // The flags log only warnings and errors, so they have no level to set.
  const log: Log = (level, ...parts) =>
    platform.print(level as "warn" | "error", "[webext-study flags]", ...parts);
  const runtime = createFlagsRuntime(platform, setup, log);
  const methods = createFlagMethods(setup.defaults, () => platform, runtime.source);
  const flags: Flags = {
    ...methods,
    // A listener's error is logged, whether it throws or rejects.
    subscribe: (listener) =>
      methods.subscribe((values) => succeeds(log, (async () => listener(values))())),
  };
  const started = { flags, platform, setup, runtime };
  startedFlags.set(base, started);
  seam.onFlags?.(flags);
  return started;
}
