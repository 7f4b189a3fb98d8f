/** The entry `webext-study/flags`. It only re-exports, so that a page's bundler drops the rest. */
export { StudyError } from "../core/base/errors.js";
export type { PublicKey } from "../core/base/keys.js";
export type { Config } from "../core/flags/config.js";
export type { Explanation } from "../core/flags/decision.js";
export type { Flags, FlagsSetup, FlagValues, RefreshResult } from "../core/flags/setup.js";
export { belongsToStudy } from "../core/host/names.js";
export { createFlags } from "./create-flags.js";
export { connectFlags } from "./page/connect-flags.js";
