/** `webext-study/flags` */
export { StudyError } from "../../core/base/errors.js";
export type { PublicKey } from "../../core/base/public-keys.js";
export type { Config } from "../../core/flags/signed-config.js";
export type { Explanation } from "../../core/flags/decide-value.js";
export type {
  Flags,
  FlagsSetup,
  FlagsStatus,
  FlagValues,
  RefreshResult,
} from "../../core/flags/flags-setup.js";
export { belongsToStudy } from "../../core/platform/reserved-names.js";
export { createFlags } from "../config-studies/create-flags.js";
export { connectFlags } from "../page/connect-flags.js";
