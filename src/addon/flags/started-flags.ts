/** Lets the inspector find a background's flags, without bringing them into a build that has none. */
import type { Flags, FlagsSetup } from "../../core/flags/flags-setup.js";
import type { BasePlatform } from "../../core/platform/platform.js";
import type { FlagsRuntime } from "./flags-runtime.js";

export interface StartedFlags {
  readonly flags: Flags;
  readonly platform: BasePlatform;
  readonly setup: FlagsSetup;
  readonly runtime: FlagsRuntime;
}

export const startedFlags = new WeakMap<BasePlatform, StartedFlags>();
