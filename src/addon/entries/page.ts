/** `webext-study/page`: all that a popup, a page or a content script needs, and none of the background's code. */
export { StudyError, type ErrorCode } from "../../core/base/errors.js";
export type { Explanation } from "../../core/flags/decide-value.js";
export type {
  Flags,
  FlagsStatus,
  FlagValues,
  RefreshResult,
} from "../../core/flags/flags-setup.js";
export type { Attributes, Properties } from "../../core/pings/ping-data.js";
export type { Variation } from "../../core/setup/study-setup.js";
export type { DataPermissions } from "../../core/study/consent.js";
export type { BuiltInEnding, Ending } from "../../core/study/endings.js";
export type { EndedInfo, PendingInfo, RunningInfo, StudyInfo } from "../../core/study/info.js";
export type {
  FlushResult,
  SendResult,
  StudiesConnection,
  StudiesPermissions,
  StudyConnection,
} from "../studies/api/public-types.js";
export { connectFlags } from "../page/connect-flags.js";
export { connect, connectStudies, type ConnectionTo } from "../page/connect.js";
