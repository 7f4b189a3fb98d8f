/** Lets the inspector find a background's flags, without bringing them into a build that has none. */
import type { Flags, FlagsSetup } from "../../core/flags/setup.js";
import type { BasePlatform } from "../../core/host/platform.js";
import type { FlagsRuntime } from "./runtime.js";

export interface StartedFlags {
  readonly flags: Flags;
  readonly setup: FlagsSetup;
  readonly runtime: FlagsRuntime;
}

export const startedFlags = new WeakMap<BasePlatform, StartedFlags>();
